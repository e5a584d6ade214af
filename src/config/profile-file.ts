/** Reads the profile of `hearth connect`. */
import * as z from "zod";
import { InputError } from "../core/errors.js";
import { CODE_POINTS } from "../dns/code-points.js";
import type { SourceFile } from "../dns/zone-file.js";
import { Protocol } from "../esp/flow.js";
import { parsePsk } from "./away-values.js";
import { type Complaint, complaintsAbout, nearest, problemsOf } from "./complaints.js";
import { oneOrMore, text, whole } from "./fields.js";
import type { Profile, Rule } from "./profile.js";
import { parseGateway, parseIdentity, parsePorts, parseProtocol } from "./profile-values.js";
import { parseToml } from "./settings-file.js";
import { parseInterfaceName, parsePrefix } from "./values.js";

const WEEK_SECONDS = 7 * 86_400;
const MAX_RULES = 64;
const WITH_PORTS: readonly number[] = [Protocol.TCP, Protocol.UDP, Protocol.SCTP];
const CREDENTIALS = ["id", "psk", "peer-id"] as const;

function numberOrText<Value>(parse: (text: string) => Value): z.ZodType<Value> {
  return z.preprocess((input) => (typeof input === "number" ? String(input) : input), text(parse));
}

const traffic = z.strictObject({
  to: text(parsePrefix),
  class: z.enum(["direct", "gateway", "end-to-end"]),
  protocol: numberOrText(parseProtocol).optional(),
  port: numberOrText(parsePorts).optional(),
  interfaces: oneOrMore(parseInterfaceName).optional(),
  id: text(parseIdentity).optional(),
  psk: text(parsePsk).optional(),
  "peer-id": text(parseIdentity).optional(),
});
type Entry = z.output<typeof traffic>;

const handover = z.strictObject({
  "t1-ms": whole(0, 60_000).default(200),
  "t2-ms": whole(0, 60_000).default(2000),
});

const codePoints = z.strictObject({
  "mobike-x-notify": whole(40_960, 0xffff - 7).default(CODE_POINTS["mobike-x-notify"]),
});

const schema = z.strictObject({
  id: text(parseIdentity),
  psk: text(parsePsk),
  gateway: oneOrMore(parseGateway).refine((all) => all.length > 0, "give at least one"),
  "gateway-id": text(parseIdentity),
  interfaces: oneOrMore(parseInterfaceName).default([]),
  "rekey-seconds": whole(2, WEEK_SECONDS).default(3600),
  "ike-rekey-seconds": whole(2, WEEK_SECONDS).default(14_400),
  "mobike-x": z.boolean().default(true),
  handover: handover.prefault({}),
  "code-points": codePoints.prefault({}),
  traffic: z.array(traffic).max(MAX_RULES, `there may be at most ${MAX_RULES}`).default([]),
});

const TABLES = [
  { name: undefined, shape: schema.shape, place: "at the top, before the first table" },
  { name: "handover", shape: handover.shape, place: "under [handover]" },
  { name: "code-points", shape: codePoints.shape, place: "under [code-points]" },
  { name: "traffic", shape: traffic.shape, place: "under [[traffic]]" },
];

/** @throws InputError with every fault. */
export function parseProfile(source: SourceFile): Profile {
  const faultOf = (complaints: Complaint[]): InputError =>
    new InputError(problemsOf(source, complaints));
  const document = parseToml(source);
  const { data, error } = schema.safeParse(document, { jitless: true });
  if (error) throw faultOf(error.issues.flatMap((issue) => explain(issue, document)));
  const complaints = data.traffic.flatMap((entry, index) =>
    faultsOf(entry, data.traffic.slice(0, index)).map(([key, fault]) => ({
      path: ["traffic", index, key],
      message: `traffic.${key}: ${fault}`,
    })),
  );
  if (complaints.length > 0) throw faultOf(complaints);

  return {
    id: data.id,
    psk: data.psk,
    peerId: data["gateway-id"],
    gateways: data.gateway,
    interfaces: data.interfaces,
    rules: data.traffic.map(ruleOf),
    handover: { t1Ms: data.handover["t1-ms"], t2Ms: data.handover["t2-ms"] },
    options: {
      lifetimesMs: { child: 1000 * data["rekey-seconds"], ike: 1000 * data["ike-rekey-seconds"] },
      firstNotice: data["mobike-x"] ? data["code-points"]["mobike-x-notify"] : undefined,
    },
  };
}

function explain(issue: z.core.$ZodIssue, document: unknown): Complaint[] {
  const { path } = issue;
  if (issue.code === "invalid_type" && path.join() === "traffic")
    return [{ path, message: "traffic: write it as [[traffic]]" }];
  if (issue.code !== "unrecognized_keys") return complaintsAbout(issue, document);
  const here = Object.keys(TABLES.find(({ name }) => name === path[0])?.shape ?? {});
  return issue.keys.map((key) => {
    const home = TABLES.find(({ shape }) => Object.hasOwn(shape, key));
    const advice = home
      ? ` here. It belongs ${home.place}`
      : `. Did you mean "${nearest(key, here)}"?`;
    return { path: [...path, key], message: `unknown key ${JSON.stringify(key)}${advice}` };
  });
}

function faultsOf(entry: Entry, earlier: readonly Entry[]): [key: string, fault: string][] {
  const faults: [string, string][] = [];
  const given = CREDENTIALS.filter((key) => entry[key] !== undefined);
  if (entry.port && !WITH_PORTS.includes(entry.protocol ?? 0))
    faults.push(["port", 'this needs protocol = "tcp", "udp" or "sctp"']);
  if (entry.class === "direct" && entry.interfaces)
    faults.push(["interfaces", "direct traffic goes by the system's own routes"]);
  if (entry.class !== "end-to-end")
    return [
      ...faults,
      ...given.map((key): [string, string] => [key, 'this is only for class = "end-to-end"']),
    ];

  if (entry.to.length < 8 * entry.to.base.bytes.length)
    faults.push(["to", "end to end, this must be the address of one host"]);
  const missing = CREDENTIALS.find((key) => !given.includes(key));
  const twin = earlier.find(
    (each) => each.class === entry.class && each.to.base.equals(entry.to.base),
  );
  const differing = twin && CREDENTIALS.find((key) => twin[key] !== entry[key]);
  if (missing && given.length > 0)
    faults.push([missing, "give id, psk and peer-id, or none of them"]);
  else if (differing) faults.push([differing, "this must be the same in every rule for one host"]);
  return faults;
}

function ruleOf({ class: kind, to, protocol, port: ports, interfaces, ...rest }: Entry): Rule {
  if (kind === "direct") return { kind, to, protocol, ports };
  if (kind === "gateway") return { kind, to, protocol, ports, interfaces };
  const { id, psk, "peer-id": peerId } = rest;
  const credentials = id && psk && peerId ? { id, psk, peerId } : undefined;
  return { kind, to: to.base, protocol, ports, interfaces, credentials };
}
