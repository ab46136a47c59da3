// Runs every *.fuzz.test.ts for longer, with a fresh seed and a small heap. Arguments narrow it to some files.
import { spawnSync } from "node:child_process";
import { randomInt } from "node:crypto";

const { FC_SEED = String(randomInt(2 ** 31)), FUZZ_SCALE = "100" } = process.env;
const files = process.argv.length > 2 ? process.argv.slice(2) : [".fuzz.test.ts"];
console.log(`FC_SEED=${FC_SEED} FUZZ_SCALE=${FUZZ_SCALE}`);

const { status } = spawnSync(
  process.execPath,
  ["node_modules/vitest/vitest.mjs", "run", "--testTimeout=3600000", ...files],
  {
    stdio: "inherit",
    env: { ...process.env, FC_SEED, FUZZ_SCALE, NODE_OPTIONS: "--max-old-space-size=512" },
  },
);
process.exitCode = status ?? 1;
