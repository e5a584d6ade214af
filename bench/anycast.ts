/** How long clients go unanswered when the nearer of two anycast servers fails. */
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { ANYCAST, Site } from "../test/lab/site.js";
import { probe } from "./measure.js";
import { report } from "./report.js";

const ROUNDS = 10;

/** For OSPF to be done with the last change: it sends a route anew only every five seconds. */
const SETTLE_MS = 6000;

export async function measureAnycast() {
  const site = await Site.build();
  try {
    await site.far.up();
    const samples = {};
    for (const [title, signal] of [
      ["Hearth", "SIGSTOP"],
      ["Hearth, after kill -9", "SIGKILL"],
      ["Hearth, stopped cleanly", "SIGTERM"],
    ]) {
      samples[title] = [];
      for (let round = 0; round < ROUNDS; round++)
        samples[title].push(...(await fail(site, signal, round)));
    }
    report("From SIGSTOP to an answer by the other server", "ms", 5000, samples);
  } finally {
    await site.lab.close();
  }
}

async function fail(site: Site, signal: string, round: number) {
  await site.near.up();
  const { pid } = await site.near.ask("status");
  while ((await site.whoAnswers()).some((name) => name !== "near")) await sleep(100);
  // The rounds fall at different points between two renewals.
  await sleep(SETTLE_MS + (1000 * round) / ROUNDS);
  assert.deepEqual(await site.whoAnswers(), ["near", "near"]);
  const options = { pid, signal, addresses: ANYCAST, successor: "far" };
  const times = await probe(site.client, "anycast", options, {});
  if (signal === "SIGSTOP") site.near.daemon.signal("SIGCONT");
  await (signal === "SIGSTOP" ? site.near.daemon.stop() : site.near.daemon.exited);
  return times.map(({ ms }) => ms);
}
