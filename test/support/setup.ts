import fc from "fast-check";

// Property tests are the same on every run. FUZZ_SEED and FUZZ_RUNS explore further.
fc.configureGlobal({
  seed: Number(process.env.FUZZ_SEED ?? 5353),
  numRuns: Number(process.env.FUZZ_RUNS ?? 300),
});
