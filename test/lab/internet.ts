/** A small internet for validators: zones signed with the ldns tools, and served by NSD. */
import { readFileSync } from "node:fs";
import type { Host } from "./lab.js";

export const INTERNET_TOOLS = ["nsd", "ldns-keygen", "ldns-signzone", "ldns-key2ds"];

/** Holds the address of every server. Other hosts need a route to it. */
export const INTERNET_PREFIX = "198.51.100.0/24";

/** Serves every zone at once, so a forwarder can use it as its upstream. It does not set RA. */
export const ALL_ZONES_SERVER = "198.51.100.53";

export interface Signing {
  /** As `ldns-keygen -a list` spells it. ECDSAP256SHA256 by default. */
  algorithm?: string;
  denial?: "nsec" | "nsec3" | "opt-out";
  /** More for ldns-signzone, such as `["-e", "20200101"]` or `["-t", "200"]`. */
  flags?: string[];
}

export interface ZoneDescription {
  /** Records, relative to the apex. The SOA, the NS, `ns` and the delegations are added. */
  text?: string;
  signing?: Signing | "unsigned";
  /** Changes the zone as it is served, which once signed has one record a line, with tabs. */
  damage?: (text: string) => string;
}

const DENIAL_FLAGS = { nsec: [], nsec3: ["-n", "-t", "0"], "opt-out": ["-n", "-t", "0", "-p"] };

/**
 * Starts it on a host. Zones go by their apexes, with the final dot, and each is delegated from
 * the nearest one above it. The root is there even if it is not described.
 */
export async function startInternet(host: Host, described: Record<string, ZoneDescription>) {
  const zones = { ".": {}, ...described };
  const apexes = Object.keys(zones).sort((a, b) => b.length - a.length);
  const above = (apex: string) =>
    apexes.filter((other) => other !== apex && (other === "." || apex.endsWith(`.${other}`)));
  const addressOf = (apex: string) => `198.51.100.${1 + above(apex).length}`;
  const serverRecords = (apex: string) =>
    `${apex} 3600 NS ${below(apex, "ns")}\n${below(apex, "ns")} 3600 A ${addressOf(apex)}\n`;

  // Children come first, since a parent signs their DS records.
  const made = new Map<string, { file: string; ds: string }>();
  for (const apex of apexes) {
    const children = apexes.filter((other) => above(other)[0] === apex);
    const delegations = children.map((child) => serverRecords(child) + made.get(child).ds);
    made.set(apex, await makeZone(host, apex, zones[apex], [serverRecords(apex), ...delegations]));
  }

  const addresses = [...new Set(apexes.map(addressOf)), ALL_ZONES_SERVER];
  const servers = await Promise.all(
    addresses.map(async (address) => {
      const own = [...made].filter(([apex]) =>
        [addressOf(apex), ALL_ZONES_SERVER].includes(address),
      );
      return [address, await startNsd(host, address, own)] as const;
    }),
  );
  const { scratch } = host.lab;
  return {
    anchorsFile: scratch.write("anchors.ds", made.get(".").ds),
    hintsFile: scratch.write("root.hints", serverRecords(".")),
    /** Of the server for the zone's level: the root is at 198.51.100.1, the next at .2, and so on. */
    addressOf,
    /** Empty for an unsigned zone. */
    dsOf: (apex: string) => made.get(apex).ds,
    /** Each NSD by its address. */
    servers: new Map(servers),
  };
}

export type Internet = Awaited<ReturnType<typeof startInternet>>;

function below(apex: string, label: string) {
  return apex === "." ? `${label}.` : `${label}.${apex}`;
}

async function makeZone(
  host: Host,
  apex: string,
  { text = "", signing = {}, damage = (whole) => whole }: ZoneDescription,
  added: string[],
) {
  const { scratch } = host.lab;
  const folder = `internet/${below(apex, "zone")}d`;
  const soa = `${apex} SOA ${below(apex, "ns")} ${below(apex, "admin")} 1 3600 600 86400 300\n`;
  const own = text.replace(/^[ \t]+/gm, "");
  const plain = `$ORIGIN ${apex}\n$TTL 3600\n${soa}${added.join("")}${own}\n`;
  if (signing === "unsigned")
    return { file: scratch.write(`${folder}/served`, damage(plain)), ds: "" };

  const { algorithm = "ECDSAP256SHA256", denial = "nsec", flags = [] } = signing;
  const keygen = `ldns-keygen -a ${algorithm} ${algorithm.startsWith("RSA") ? "-b 2048" : ""}`;
  // ldns would give an insecure delegation an NSEC3 record, which is what opting out avoids.
  const [toSign, leftOut] = denial === "opt-out" ? withoutInsecure(plain, added) : [plain, ""];
  scratch.write(`${folder}/plain`, toSign);
  const ds = await host.sh(`
    cd ${scratch.path(folder)}
    ksk=$(${keygen} -k ${apex})
    zsk=$(${keygen} ${apex})
    ldns-signzone ${[...DENIAL_FLAGS[denial], ...flags].join(" ")} -f signed plain $ksk $zsk
    ldns-key2ds -n -2 $ksk.key`);
  const signed = readFileSync(scratch.path(`${folder}/signed`), "utf8") + leftOut;
  return { file: scratch.write(`${folder}/served`, damage(signed)), ds };
}

function withoutInsecure(zone: string, [, ...delegations]: string[]) {
  const insecure = delegations.filter((records) => !/\sDS\s/.test(records));
  return [insecure.reduce((rest, records) => rest.replace(records, ""), zone), insecure.join("")];
}

async function startNsd(host: Host, address: string, zones: [string, { file: string }][]) {
  const { scratch } = host.lab;
  const config = scratch.write(
    `internet/${address}/nsd.conf`,
    `server:
      ip-address: ${address}
      zonesdir: "${scratch.path(`internet/${address}`)}"
      username: ""
      database: ""
      pidfile: ""
      zonelistfile: zone.list
      xfrdfile: ""
      xfrdir: .
      rrl-ratelimit: 0
      rrl-whitelist-ratelimit: 0
      minimal-responses: yes
    remote-control:
      control-enable: no
    ${zones.map(([apex, { file }]) => `zone:\n name: "${apex}"\n zonefile: "${file}"\n`).join("")}`,
  );
  await host.sh(`ip address replace ${address}/32 dev lo`);
  const nsd = host.start(["nsd", "-d", "-c", config]);
  await nsd.prints(/nsd started/);
  return nsd;
}
