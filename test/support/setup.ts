import fc from "fast-check";
import { afterAll } from "vitest";
import { removeScratchFolders } from "./scratch.js";

// Property tests give the same result on every run. FC_SEED tries other inputs.
fc.configureGlobal({ seed: Number(process.env.FC_SEED ?? 5280), numRuns: 200 });

afterAll(removeScratchFolders);
