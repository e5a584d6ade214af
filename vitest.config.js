import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    setupFiles: ["test/support/setup.ts"],
    // Most of the time goes to waiting for peers, so three workers fit even on two cores.
    maxWorkers: 3,
    // Tests wait for conditions. These only bound how long a failure takes to show.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 20_000, interval: 100 } },
  },
});
