import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: ["test/interop/**"],
    setupFiles: ["test/support/setup.ts"],
    maxWorkers: "100%",
    // Loading the source and compiling Postgres cost more than most files' tests, so a worker does each once.
    // Files therefore share modules: see test/support/setup.ts.
    isolate: false,
    // These only catch a hang. A busy machine must not reach them.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 60_000 } },
  },
});
