import { availableParallelism, cpus, totalmem } from "node:os";
import { messageOf } from "../src/common/errors.js";
import { removeScratchFolders } from "../test/support/scratch.js";
import { measureAdmission } from "./admission.js";
import { measureBatches } from "./batches.js";
import { measureCli } from "./cli.js";
import { measureCms } from "./cms.js";
import { measureCrl } from "./crl.js";
import type { Figure } from "./figure.js";
import { measureHistory } from "./history.js";
import { measureIssuance } from "./issuance.js";
import { measureMemory } from "./memory.js";
import { measurePreview } from "./preview.js";
import { measureProofs } from "./proofs.js";
import { measureRsa } from "./rsa.js";
import { measureScale } from "./scale.js";
import { measureSda } from "./sda.js";
import { measurePeers } from "./side-by-side.js";
import { measureWhoCan } from "./who-can.js";
import { measureWorkers } from "./workers.js";
import { measureWorkloads } from "./workloads.js";

const SECTIONS: Record<string, () => Figure[] | Promise<Figure[]>> = {
  issuance: measureIssuance,
  peers: measurePeers,
  rsa: measureRsa,
  batch: measureBatches,
  sigv4: measureWorkloads,
  admission: measureAdmission,
  sda: measureSda,
  preview: measurePreview,
  proofs: measureProofs,
  "who-can": measureWhoCan,
  crl: measureCrl,
  history: measureHistory,
  cli: measureCli,
  cms: measureCms,
  workers: measureWorkers,
  scale: measureScale,
  memory: measureMemory,
};

/** What `npm run bench` runs when no section is named. */
const USUAL = ["issuance", "peers"];

function formatFigure({ name, value, unit, atMost, atLeast }: Figure): string {
  const number = value.toLocaleString("en", { maximumSignificantDigits: 3 });
  const isMet =
    value <= (atMost ?? Number.POSITIVE_INFINITY) && value >= (atLeast ?? Number.NEGATIVE_INFINITY);
  const target = atMost !== undefined ? `at most ${atMost}` : atLeast !== undefined && `at least ${atLeast}`;
  const verdict = target ? `${target}: ${isMet ? "met" : "MISSED"}` : "";
  return `  ${name.padEnd(64)} ${number.padStart(9)} ${unit.padEnd(10)} ${verdict}`.trimEnd();
}

const asked = process.argv.slice(2);
const names = asked.includes("all") ? Object.keys(SECTIONS) : asked.length > 0 ? asked : USUAL;
const memory = Math.round(totalmem() / 2 ** 30);
console.log(
  `Node ${process.versions.node}, ${availableParallelism()} cores of ${cpus()[0]?.model}, ${memory} GiB`,
);
console.log(`Sections: ${Object.keys(SECTIONS).join(", ")}, all. Choose with: npm run bench -- NAME...`);

for (const name of names) {
  console.log(`\n${name}`);
  try {
    const section = SECTIONS[name];
    if (!section) throw new Error("There is no such section");
    for (const figure of await section()) console.log(formatFigure(figure));
  } catch (error) {
    console.log(`  could not run: ${messageOf(error)}`);
    process.exitCode = 1;
  } finally {
    removeScratchFolders();
  }
}
