import fc from "fast-check";

// Property tests give the same result on every run. FC_SEED tries other inputs.
fc.configureGlobal({ seed: Number(process.env.FC_SEED ?? 5280), numRuns: 200 });
