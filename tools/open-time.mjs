// For the benchmark: prints, five times, the seconds from asking for a page to its being painted.
import { pathToFileURL } from "node:url";
import { browser } from "./support.mjs";

const chromium = await browser();
for (let run = 0; run < 5; run++) {
  const page = await chromium.newPage();
  const started = performance.now();
  await page.goto(pathToFileURL(process.argv[2]).href);
  await page.evaluate(() => new Promise((painted) => requestAnimationFrame(() => requestAnimationFrame(painted))));
  console.log((performance.now() - started) / 1000);
  await page.close();
}
await chromium.close();
