import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import ts from "typescript-eslint";

/** The folders of src/, lowest first. Each may import only from those before it. */
const LAYERS = [
  "core",
  "dns",
  "dnssec",
  "update",
  "signing",
  "transfer",
  "ip",
  "esp",
  "ike",
  "x509",
  "delegation",
  "dncp",
  "dnssd",
  "net",
  "store",
  "config",
  "dnsmasq",
  "hncp",
  "trust",
  "mesh",
  "mdns",
  "resolver",
  "directory",
  "discovery",
  "ndp",
  "dhcp",
  "devices",
  "srp",
  "sharing",
  "fellows",
  "push",
  "blocking",
  "routing",
  "discover",
  "service",
  "outsourcing",
  "away",
  "home",
  "provider",
  "placing",
  "farm",
  "plan",
  "admin",
  "doctor",
  "daemon",
  "client",
  "cli",
];

/** The rest get time, chance and sockets from a Platform, and so can run in the simulator. */
const MAY_DO_IO = ["net", "store", "config", "dnsmasq", "doctor", "daemon", "client", "cli"];

const MAY_USE_CRYPTO = [
  "mdns",
  "dnssec",
  "esp",
  "ike",
  "away",
  "x509",
  "delegation",
  "hncp",
  "trust",
  "fellows",
  "outsourcing",
  "provider",
  "farm",
  "plan",
  "admin",
];

function rulesOfLayer(layer, index) {
  const above = LAYERS.slice(index + 1).map((name) => `**/${name}/*`);
  const patterns = above.map((glob) => ({ group: [glob], message: "Imports point downwards." }));
  const rules = { "no-restricted-imports": ["error", { patterns }] };
  if (!MAY_DO_IO.includes(layer)) {
    const arithmetic = MAY_USE_CRYPTO.includes(layer) ? ["!node:crypto"] : [];
    patterns.push({
      group: ["node:*", "**/net/*", "**/store/*", ...arithmetic],
      message: "Protocol code does no I/O.",
    });
    rules["no-restricted-globals"] = [
      "error",
      ...["setTimeout", "setInterval", "setImmediate", "performance", "process"],
    ];
    rules["no-restricted-properties"] = [
      "error",
      { object: "Date", property: "now" },
      { object: "Math", property: "random" },
    ];
  }
  return { files: [`src/${layer}/**`], rules };
}

export default defineConfig(
  { ignores: ["dist", "fuzz/work"] },
  { languageOptions: { globals: globals.node } },
  js.configs.recommended,
  ts.configs.recommended,
  {
    files: ["src/**", "web/**/*.{ts,tsx}"],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/no-confusing-void-expression": ["error", { ignoreArrowShorthand: true }],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
      "no-restricted-syntax": [
        "error",
        {
          selector: "ImportDeclaration[source.value='zod'] > ImportSpecifier",
          message: 'Write "import * as z", or all of zod is bundled, with every language.',
        },
      ],
    },
  },
  LAYERS.map(rulesOfLayer),
  {
    files: ["web/**/*.{ts,tsx}"],
    rules: {
      "no-restricted-syntax": [
        "error",
        {
          selector: ":matches(Identifier, JSXIdentifier)[name=/(inner|outer|Adjacent)HTML$/i]",
          message: "Text from the network stays text.",
        },
      ],
    },
  },
);
