// What the scripts here share: the binary, a scratch folder and a browser.
import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { chromium } from "playwright-core";

export const ROOT = resolve(import.meta.dirname, "..");

/** @returns {string} a folder that is removed when the process ends */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "pimlint-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/**
 * Runs the binary that PIMLINT names, or else the debug build, with no credential in its environment.
 * @param {string[]} args
 * @returns {{ status: number | null, stdout: string, stderr: string }}
 */
export function pimlint(args) {
  const binary = process.env.PIMLINT ?? resolve(ROOT, process.env.CARGO_TARGET_DIR ?? "target", "debug/pimlint");
  const run = spawnSync(binary, args, { cwd: ROOT, env: {}, encoding: "utf8" });
  if (run.error) throw run.error;
  return run;
}

/** @returns {Promise<import("playwright-core").Browser>} the Chromium that CHROMIUM names, or the one on the PATH */
export function browser() {
  const onPath = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "chromium"));
  const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
  if (!executablePath) throw new Error("Install Chromium, or set CHROMIUM to its path.");
  return chromium.launch({ executablePath, args: ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"] });
}
