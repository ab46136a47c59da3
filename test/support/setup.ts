import fc from "fast-check";
import { afterAll, vi } from "vitest";
import { removeScratchFolders } from "./scratch.js";

// Property tests give the same result on every run. FC_SEED tries other inputs.
fc.configureGlobal({ seed: Number(process.env.FC_SEED ?? 5280), numRuns: 200 });

// The files that one worker runs share a process and its modules, in any order. So a helper module keeps nothing that
// a test changes or that ends with a file, such as a scratch folder, and `vi.mock` cannot replace what is loaded.
const startedIn = process.cwd();
afterAll(() => {
  vi.useRealTimers().restoreAllMocks().unstubAllEnvs().unstubAllGlobals();
  process.chdir(startedIn);
  removeScratchFolders();
});
