// SARIF, judged by Microsoft's validator.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";
import multitool from "@microsoft/sarif-multitool";
import { pimlint, scratch } from "./support.mjs";

const log = join(scratch(), "pim.sarif");
pimlint(["check", "examples/weak", "examples/entra", "examples/terraform", "absent.json", "--config", "examples/audit.toml", "-o", log]);

function brokenRules(kind) {
  const config = join(import.meta.dirname, "sarif-validator.xml");
  const { stdout } = spawnSync(multitool, ["validate", log, "--config", config, "--rule-kind", kind], { encoding: "utf8" });
  assert.match(stdout, /1 files scanned/);
  return [...new Set(stdout.match(/(?<=\): (error|warning) )\w+/g))];
}

test("GitHub's rule sets find nothing", () => {
  assert.deepEqual([...brokenRules("Gh"), ...brokenRules("Ghas")], []);
});

test("Azure DevOps' rule set misses only the identity of a pipeline run", () => {
  assert.deepEqual(brokenRules("Ado"), ["GHAzDO1014"]);
});

test("the standard's rule set misses only a home page for the tool", () => {
  assert.deepEqual(brokenRules("Sarif"), ["SARIF2005"]);
});
