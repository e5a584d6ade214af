import { defineConfig } from "vitest/config";
import { mayIsolate, ownLoopback } from "./test/support/own-loopback.js";

export default defineConfig({
  test: {
    projects: [
      // These may have to fetch a package that is not in npm's cache. Their daemons run in the lab.
      { extends: true, test: { name: "install", include: ["test/install/*.test.ts"] } },
      {
        extends: true,
        test: {
          name: "main",
          include: ["test/**/*.test.ts"],
          exclude: ["test/install/**"],
          pool: mayIsolate ? ownLoopback : "forks",
        },
      },
    ],
    setupFiles: ["test/support/setup.ts"],
    // Most of the time goes to waiting for peers, so three workers fit even on two cores.
    maxWorkers: mayIsolate ? 3 : 1,
    // Tests wait for conditions. These only bound how long a failure takes to show.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 20_000, interval: 100 } },
  },
});
