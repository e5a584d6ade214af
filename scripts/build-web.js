// Builds the dashboard's pages into dist/web.
import { join } from "node:path";
import { build } from "vite";

await build({
  configFile: false,
  root: join(import.meta.dirname, "../web"),
  base: "./",
  logLevel: "warn",
  build: {
    outDir: "../dist/web",
    emptyOutDir: true,
    // The content security policy allows no data: URL.
    assetsInlineLimit: 0,
    modulePreload: false,
    license: { fileName: "LICENSES.md" },
  },
});
