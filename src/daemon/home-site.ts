import { readFile } from "node:fs/promises";
import { healthOf, resolvingTroubles } from "../admin/health.js";
import type { History } from "../admin/history.js";
import { homeApi } from "../admin/home/api.js";
import { homeMetrics } from "../admin/metrics/home.js";
import type { Site } from "../admin/site.js";
import type { Home } from "../home/home.js";
import { VERSION } from "./version.js";

/** This module is one folder below dist, both as tsc leaves it and in the command's bundle. */
const PAGES = new URL("../web/", import.meta.url);

export function homeSite(home: Home, history: History, token: () => string): Site {
  return {
    health: () => healthOf(home.listeners.endpoints, resolvingTroubles(home.resolver)),
    metrics: () => homeMetrics(home),
    dashboard: {
      operations: homeApi(home, history, VERSION),
      token,
      hostNames() {
        const { router } = home.directory.layout;
        const names = [router, ...home.settings.admin.hostNames];
        return [router.folded.first, ...names.map((name) => name.folded.toPlainString())];
      },
      file: (path) =>
        readFile(new URL(path, PAGES)).then(
          (bytes) => new Uint8Array(bytes),
          () => undefined,
        ),
    },
  };
}
