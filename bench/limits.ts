/** Past each of the main limits, under a memory cap: who is refused, how soon, and whether others are still served. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { join } from "node:path";
import { type House, UPSTREAM } from "../test/lab/house.js";
import { probe, residentMegabytes } from "./measure.js";
import { startObserved } from "./observed.js";
import { format, percentile } from "./report.js";
import { addSenders } from "./scale.js";

const CAP_MB = { heap: 192, resident: 320 };
const QUICK_MS = 500;

interface Flood {
  /** Which of floods.js, and its own options. */
  readonly by: readonly [string, object?];
  readonly count: number;
  /** How many are to be granted: the least and the most, where the limit is in bytes. */
  readonly granted: readonly [number, number?];
  readonly senders?: number;
}

export const FROM_ONE_SENDER: Record<string, Flood> = {
  "TCP connections": { by: ["connections", { transport: "tcp" }], count: 80, granted: [64] },
  "TLS connections": { by: ["connections", { transport: "tls" }], count: 80, granted: [64] },
  "HTTP connections": { by: ["pages"], count: 60, granted: [48] },
  "Push subscriptions": { by: ["subscriptions"], count: 600, granted: [512] },
  "Look-ups on links": {
    by: ["questions", { domain: "attic-lan0.home.arpa" }],
    count: 96,
    granted: [64],
  },
  "Upstream questions": {
    by: ["questions", { domain: "example.com" }],
    count: 320,
    granted: [256],
  },
};

const SLOWER: Record<string, Flood> = {
  Registrations: {
    by: ["registrations", { first: 0, atOnce: 50 }],
    count: 510,
    granted: [150, 450],
  },
  "TCP connections, from many": {
    by: ["connections", { transport: "tcp" }],
    count: 600,
    granted: [512],
    senders: 17,
  },
  "Push subscriptions, from many": {
    by: ["subscriptions"],
    count: 17 * 500,
    granted: [8192],
    senders: 17,
  },
};

/** A capped daemon, a host that floods it, and a bystander. */
export async function floodable(house: House) {
  const { host, server, sources } = await addSenders(house, "lan0");
  sources.push("192.168.10.100");
  const bystander = await house.addDevice("bystander", "lan0", 9);
  const silence = `dgram.createSocket("udp4").bind(53, "${UPSTREAM}", () => console.log("mute"))`;
  await house.internet.start([process.execPath, "-e", silence]).prints(/mute/);
  const settings = 'admin.listen = "[::]:8053"';
  const hearth = await startObserved(house, { settings }, `--max-old-space-size=${CAP_MB.heap}`);

  async function assertOthersServed(...transports: string[]) {
    for (const transport of transports)
      assert.ok(
        (await bystander.dig("attic.home.arpa", transport)).data.includes(server),
        transport,
      );
    assert.ok(residentMegabytes(hearth.daemon.pid, "VmHWM") < CAP_MB.resident, "past the cap");
  }

  /** Resolves to the time that each refusal took. */
  async function flood({
    by: [kind, more],
    count,
    granted: [least, most = least],
    senders = 1,
  }: Flood) {
    const options = { server, sources: sources.slice(0, senders), count, ...more };
    const program = [process.execPath, join(import.meta.dirname, "floods.js")];
    const running = host.start([...program, kind, JSON.stringify(options)]);
    await Promise.race([once(running.child.stdout, "data"), running.exited]);
    const refusals: number[] = JSON.parse((await running.prints(/^\[.*\]$/m))[0]);
    const granted = count - refusals.length;
    assert.ok(least <= granted && granted <= most, `${granted} of ${count} were granted`);
    // Many senders together can take every connection.
    await assertOthersServed("+notcp", ...(senders === 1 ? ["+tcp", "+tls"] : []));
    await running.stop();
    return refusals;
  }
  return { hearth, host, sources, flood, assertOthersServed };
}

export async function measureLimits(house: House) {
  const { hearth, host, sources, flood, assertOthersServed } = await floodable(house);
  const peak = () => `${format(residentMegabytes(hearth.daemon.pid, "VmHWM"))} MB at the peak`;
  console.log(`\nPast the limits, with a heap of ${CAP_MB.heap} MB`);
  for (const [title, each] of Object.entries({ ...FROM_ONE_SENDER, ...SLOWER })) {
    const refusals = await flood(each);
    const medianMs = percentile(refusals.slice(-10), 0.5);
    const outcome = `${each.count - refusals.length} granted, ${refusals.length} refused in ${format(medianMs)} ms`;
    console.log(`  ${title.padEnd(32)}${outcome.padEnd(44)}${peak()}`);
    assert.ok(medianMs < QUICK_MS, `${title}: the refusals were slow`);
  }

  // mDNS has no refusal: the cache has to stop growing.
  const [services, servicesPerHost] = [20_000, 4];
  const offered = 3.5 * services;
  for (const senders of [1, 16]) {
    const options = { sources: sources.slice(0, senders), services, servicesPerHost };
    await probe(host, "announce", options, {});
    const { records } = (await hearth.ask("status")).links.find(({ name }) => name === "lan0").mdns;
    const title = `mDNS records, from ${senders === 1 ? "one" : "many"}`;
    console.log(`  ${title.padEnd(32)}${`${records} kept of ${offered}`.padEnd(44)}${peak()}`);
    assert.ok(records > 5000 && records < (senders === 1 ? 10_000 : 40_000), title);
    await assertOthersServed("+notcp", "+tcp", "+tls");
  }
  await hearth.daemon.stop();
}
