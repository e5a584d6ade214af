import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeEdns, type Message } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { records } from "../support/records.js";
import { simulatedHome } from "./home.js";
import { serveDns } from "./server.js";
import { type Signing, SimZone } from "./signed-zone.js";

/** A name server of the simulated internet. */
class SimAuthority {
  readonly zones: SimZone[] = [];
  readonly asked: string[] = [];
  delayMs = 5;
  /** Changes or, by giving nothing, withholds a reply. */
  tamper: (reply: Message, query: Message) => Message | undefined = (reply) => reply;

  async start(host, address: string) {
    await serveDns(host, address, (bytes, { tcp, send }) => {
      const query = decodeMessage(bytes);
      const [question] = query.questions;
      this.asked.push(`${question.name} ${question.type}`);
      const answer = zoneOf(this.zones, question)?.answer(question, query.edns?.dnssecOk) ?? {
        rcode: 5,
      };
      const flags = { response: true, authoritative: answer.authoritative };
      const reply = this.tamper(
        { ...query, ...answer, flags, edns: query.edns && makeEdns() },
        query,
      );
      if (reply)
        host.clock.after(this.delayMs, () => send(encodeMessage(reply, tcp ? undefined : 1232)));
    });
    return this;
  }
}

function zoneOf(zones: SimZone[], { name, type }) {
  const around = zones
    .filter(({ apex }) => name.isWithin(apex))
    .sort((a, b) => b.apex.depth - a.apex.depth);
  return around.find(({ apex }) => type !== "DS" || !apex.equals(name)) ?? around[0];
}

interface Hosting extends Signing {
  /** Addresses. By default the zone gets one server of its own. */
  servers?: string[];
  /** Its lines in the parent, if not the usual NS records, glue and DS. */
  delegation?: string;
}

/**
 * A home, and an internet with a signed root and a signed `org`. The home's upstreams resolve
 * from the same zones.
 */
export async function homeOnInternet(mode: "forward" | "recursive", settings = "") {
  const home = await simulatedHome();
  const trueEpoch = home.clock.epoch;
  const zones: SimZone[] = [];
  const servers = new Map<string, SimAuthority>();
  const serverAt = async (address: string) => {
    if (!servers.has(address))
      servers.set(address, await new SimAuthority().start(home.anywhere(address), address));
    return servers.get(address);
  };

  async function addZone(apex: string, text = "", hosting: Hosting = {}) {
    const { servers: addresses = [`198.18.0.${zones.length + 1}`] } = hosting;
    const name = Name.parse(apex);
    const glued = addresses
      .map(
        (address, n) =>
          `${name} 3600 NS ${name.prepend(`ns${n}`)}\n${name.prepend(`ns${n}`)} 3600 A ${address}`,
      )
      .join("\n");
    const zone = new SimZone(
      apex,
      `${glued}\n${text}`,
      () => trueEpoch + home.clock.now(),
      hosting,
    );
    const delegation = hosting.delegation ?? `${glued}\n${zone.isSigned ? zone.ds() : ""}`;
    zoneOf(zones, { name, type: "DS" })?.records.push(...records(delegation));
    zones.push(zone);
    for (const address of addresses) (await serverAt(address)).zones.push(zone);
    return Object.assign(zone, { server: servers.get(addresses[0]) });
  }

  function resolve(question, dnssecOk, aliasesLeft = 20) {
    const head = zoneOf(zones, question).answer(question, dnssecOk);
    if (!head.continuesAt || aliasesLeft === 0) return head;
    const tail = resolve({ ...question, name: head.continuesAt }, dnssecOk, aliasesLeft - 1);
    return {
      ...tail,
      answers: [...head.answers, ...tail.answers],
      authorities: [...head.authorities, ...tail.authorities],
    };
  }
  for (const upstream of home.upstreams) upstream.resolve = resolve;

  const root = await addZone(".");
  const org = await addZone("org");
  const files = { anchors: root.ds(), hints: ". NS ns0.\nns0. A 198.18.0.1" };
  const describe = (more: string, changed = {}) => ({
    settings: `[resolver]\nmode = "${mode}"\ntrust-anchors = "anchors"\nroot-hints = "hints"\n${more}`,
    files: { ...files, ...changed },
  });
  await home.reconfigure(describe(settings));

  return Object.assign(home, {
    root,
    org,
    addZone,
    serverAt,
    describe,
    laptop: home.on("lan").client,
    /** Every question that has left the home. */
    asked: () => [
      ...[...servers.values()].flatMap(({ asked }) => asked),
      ...home.upstreams.flatMap(({ asked }) => asked.map(({ text }) => text)),
    ],
    /** Has every server, of either kind, change its replies. */
    tamper(change) {
      for (const server of [...servers.values(), ...home.upstreams]) server.tamper = change;
    },
  });
}

export const DO = { edns: makeEdns({ dnssecOk: true }) };

export function without(...types: string[]) {
  const keeps = (record) =>
    !types.includes(record.type) && !types.includes(record.data.typeCovered);
  return (reply: Message) => ({
    ...reply,
    answers: reply.answers.filter(keeps),
    authorities: reply.authorities.filter(keeps),
  });
}

export const stripped = without("RRSIG", "NSEC", "NSEC3");
