/** Says why each of the remaining lines has no counterpart. */
import { DANGEROUS_LABELS } from "../dns/host-label.js";
import type { Ledger } from "./ledger.js";
import { type Line, wordsOf } from "./syntax.js";
import { conditionOf } from "./values.js";

type Reasons = readonly (readonly [options: string, reason: string])[];

const NEEDLESS: Reasons = [
  ["bind-interfaces bind-dynamic", "Hearth binds each address, and follows changes"],
  ["local-service", "Hearth answers only the home"],
  ["expand-hosts dhcp-fqdn", "every host's name is in the home domain"],

  ["bogus-priv", "Hearth never forwards private reverse zones"],
  ["localise-queries", "Hearth puts the addresses on the client's own link first"],
  ["dns-loop-detect", "Hearth always looks for loops"],
  ["no-ident", "Hearth never tells its version"],
  ["dhcp-no-override", "Hearth keeps the boot fields for booting"],
  ["no-poll clear-on-reload", "Hearth follows the system's resolvers by itself"],
  [
    "user group pid-file no-daemon keep-in-foreground enable-dbus enable-ubus",
    "it is about dnsmasq's own process",
  ],
  [
    "log-facility log-async log-debug log-dhcp quiet-dhcp quiet-dhcp6 quiet-ra quiet-tftp",
    "it is about dnsmasq's own log",
  ],
  [
    "cache-size cache-rr dns-forward-max edns-packet-max dhcp-lease-max dnssec-limits max-tcp-connections",
    "Hearth has limits of its own",
  ],
  ["stop-dns-rebind", "Hearth guards against rebinding by default"],
  ["dnssec-no-timecheck dnssec-timestamp", "Hearth copes with a clock that is not set"],
  ["use-stale-cache", "Hearth gives stale answers when it can get no others"],
];

const LOST: Reasons = [
  ["domain-needed", "Hearth forwards a name with no dot like any other"],
  [
    "dnssec-check-unsigned proxy-dnssec",
    "Hearth always checks for itself that an unsigned answer should be so",
  ],
  [
    "rebind-localhost-ok",
    "name the domains that answer with loopback addresses in rebinding-exceptions",
  ],
  [
    "enable-tftp tftp-root tftp-unique-root tftp-secure tftp-no-fail tftp-max tftp-mtu tftp-no-blocksize tftp-lowercase tftp-port-range tftp-single-port",
    "Hearth has no TFTP server. Run another, and name it in boot-server",
  ],
  ["pxe-prompt pxe-service dhcp-pxe-vendor", "Hearth has no boot menu"],
  [
    "dhcp-match dhcp-mac dhcp-vendorclass dhcp-userclass dhcp-circuitid dhcp-remoteid dhcp-subscrid dhcp-name-match tag-if",
    "Hearth tells clients apart only by link and by [[devices]]",
  ],
  [
    "dhcp-script dhcp-luascript dhcp-scriptuser script-arp script-on-renewal conf-script leasefile-ro",
    "Hearth runs no scripts",
  ],
  ["dhcp-relay dhcp-proxy", "Hearth is not a DHCP relay"],
  [
    "bogus-nxdomain ignore-address alias filterwin2k filter-A filter-AAAA filter-rr",
    "Hearth has no such filter",
  ],
  [
    "ipset nftset conntrack connmark-allowlist connmark-allowlist-enable",
    "Hearth does not work with the firewall",
  ],
  ["strict-order all-servers fast-dns-retry", "Hearth asks its upstreams in turn"],
  [
    "no-negcache neg-ttl max-ttl max-cache-ttl min-cache-ttl",
    "Hearth caches an answer for as long as its TTL says",
  ],
  ["local-ttl dhcp-ttl", "Hearth has its own TTLs, though each of records may give one"],
  [
    "auth-server auth-zone auth-ttl auth-soa auth-sec-servers auth-peer",
    "Hearth answers only the home",
  ],
  [
    "interface-name dynamic-host synth-domain naptr-record dns-rr selfmx localmx",
    "it has no direct counterpart. Write what it stands for in records",
  ],
  ["log-queries dumpfile dumpmask", "Hearth keeps no log of queries"],
  ["add-mac add-subnet add-cpe-id umbrella", "Hearth tells its upstreams nothing about the client"],
];

export function explainLeftovers(ledger: Ledger): void {
  const harmless = forbiddenNameLines(ledger);
  for (const line of ledger.untaken) {
    const reasonIn = (reasons: Reasons): string | undefined =>
      reasons.find(([options]) => options.split(" ").includes(line.option))?.[1];
    const needless = harmless.has(line)
      ? "Hearth lets no device have such a name"
      : reasonIn(NEEDLESS);
    if (needless === undefined)
      ledger.note(line, "lost", reasonIn(LOST) ?? "Hearth has no such setting");
    else ledger.note(line, "needless", needless);
  }
}

/** OpenWrt and Pi-hole tag the clients that ask to be called wpad, so as to ignore that name. */
function forbiddenNameLines({ untaken }: Ledger): Set<Line> {
  const matches = untaken.filter(
    (line) => line.option === "dhcp-name-match" && DANGEROUS_LABELS.has(wordsOf(line)[1] ?? ""),
  );
  const tags = matches.map((line) => conditionOf(wordsOf(line)[0] ?? ""));
  const ignores = untaken.filter(
    ({ option, value }) => option === "dhcp-ignore-names" && tags.includes(conditionOf(value)),
  );
  return new Set([...matches, ...ignores]);
}
