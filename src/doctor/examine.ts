/** Runs every check of the network, all at once. */
import { Lru } from "../core/lru.js";
import { messageOf } from "../core/errors.js";
import { decodeMessage } from "../dns/decode.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import { checkDhcp } from "./dhcp.js";
import type { Observation } from "./finding.js";
import { checkForwarding, checkLinks } from "./links.js";
import { survey } from "./mdns-survey.js";
import { checkMulticast, checkReflectors } from "./multicast.js";
import { liveLinks, type Patient } from "./patient.js";
import { holdPorts } from "./ports.js";
import type { Results } from "./report.js";
import { type Trial, tryServers } from "./servers.js";
import { checkClock, checkUpstreams } from "./upstreams.js";

/** Devices go on asking while the doctor has the port. */
const MAX_NAMES_HEARD = 10_000;

export async function examine(patient: Patient): Promise<Results> {
  const [dns, mdns, dhcp] = await Promise.all([
    examineDns(patient).catch(unmade("ports", "upstreams", "clock")),
    examineMdns(patient).catch(unmade("multicast", "reflector")),
    checkDhcp(patient),
  ]);
  return {
    links: checkLinks(patient),
    forwarding: checkForwarding(patient),
    dhcp,
    ...dns,
    ...mdns,
  };
}

async function examineDns(patient: Patient): Promise<Results> {
  const heard = new Lru<true>(MAX_NAMES_HEARD);
  const ports = await holdPorts(patient, ({ bytes }) => {
    const [question] = unlessMalformed(() => decodeMessage(bytes))?.questions ?? [];
    if (question) heard.set(question.name.key, true);
  });
  const [trials, looping] = await Promise.all([
    tryServers(patient),
    patient.daemon?.findLoops().catch(() => undefined),
  ]).finally(ports.release);

  const loops = ({ address, mark }: Trial): boolean =>
    looping?.includes(address) === true || (mark !== undefined && heard.get(mark.key) === true);
  const canTell = looping !== undefined || ports.hearsAll || trials.upstreams.some(loops);
  return {
    ports: ports.observations,
    upstreams: checkUpstreams(patient, trials, canTell ? loops : undefined),
    clock: checkClock(patient, trials),
  };
}

async function examineMdns({ platform, layout }: Patient): Promise<Results> {
  const surveys = await survey(platform, liveLinks(layout));
  return {
    multicast: surveys.length > 0 ? checkMulticast(surveys) : [{ skipped: "no link is up" }],
    reflector: checkReflectors(surveys, platform.network),
  };
}

/** One check that the system refuses must not cost the others their results. */
function unmade(...checks: (keyof Results)[]): (error: unknown) => Results {
  return (error) => {
    const observations: Observation[] = [{ skipped: messageOf(error) }];
    return Object.fromEntries(checks.map((check) => [check, observations]));
  };
}
