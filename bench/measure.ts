import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { House } from "../test/lab/house.js";
import type { Host } from "../test/lab/lab.js";
import { startAvahi } from "../test/lab/peers.js";

export const LINKS = { lan0: 10, iot0: 20, guest0: 30, attic0: 40 };

export function startProbe(host: Host, kind: string, options: object) {
  return host.start([
    process.execPath,
    join(import.meta.dirname, "probe.js"),
    kind,
    JSON.stringify(options),
  ]);
}

/** Checks every result, so that a fast wrong answer cannot count. */
export async function probe(host: Host, kind: string, options: object, expected: object) {
  const { stdout, stderr } = await startProbe(host, kind, options).result();
  assert.equal(stderr, "");
  const results = JSON.parse(stdout);
  for (const result of results) assert.deepEqual({ ...result, ...expected }, result);
  return results;
}

export function residentMegabytes(pid: number, field: "VmRSS" | "VmHWM" = "VmRSS") {
  const [, kilobytes] = new RegExp(`${field}:\\s+(\\d+)`).exec(
    readFileSync(`/proc/${pid}/status`, "utf8"),
  );
  return (Number(kilobytes) * 1024) / 1e6;
}

/** The two ways to share mDNS between the links, each with its defaults. */
export function routersFor(house: House) {
  return {
    Hearth: async () => (await house.startHearth()).daemon,
    "Avahi's reflector": () => startAvahi(house.router, [], { reflector: true }),
  };
}

/** Of all its threads, in user and system mode together. */
export function cpuNanoseconds(pid: number) {
  return readdirSync(`/proc/${pid}/task`)
    .map((task) => parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, "utf8")))
    .reduce((sum, each) => sum + each);
}
