import { parseListLine } from "../../src/blocking/list-line.js";
import { parseHostsFile } from "../../src/config/hosts-file.js";
import { parseLeaseFile } from "../../src/config/leases/lease-file.js";
import { parseProfile } from "../../src/config/profile-file.js";
import { parseSettingsFile } from "../../src/config/settings-file.js";
import { decodeText } from "../../src/config/text-file.js";
import { Address } from "../../src/core/address.js";
import { InputError, TextError } from "../../src/core/errors.js";
import { Prefix } from "../../src/core/prefix.js";
import { Name } from "../../src/dns/name.js";
import { importDnsmasq } from "../../src/dnsmasq/import.js";
import { TraceReader } from "../../src/plan/trace-reader.js";
import { TraceBuilder } from "../../src/plan/trace.js";
import { packTar, unpackTar } from "../../src/store/backup/tar.js";
import { fixtures, hex, roundTrip, type Targets } from "../target.js";

const HOME = Name.parse("home.arpa");
const FILE = "/etc/fuzz";
const LAN = {
  name: "lan0",
  index: 2,
  mtu: 1500,
  up: true,
  multicast: true,
  hasDefaultRoute: false,
};

const PROFILE = `id = "laptop"
psk = "0x${"5a".repeat(32)}"
gateway = ["192.0.2.1", "home.example:4500"]
gateway-id = "home.example"
[[traffic]]
to = "10.0.0.0/8"
class = "gateway"
protocol = "tcp"
port = "80-90"`;

const LOGS = [
  "www.example.com A\n",
  "Dec 31 23:59:55 dnsmasq[9]: query[A] www.example.com from 10.0.0.5\n",
  "[1700000000] unbound[1:0] info: 10.0.0.5 example.com. AAAA IN\n",
  "01-Jan-2025 00:00:01.000 client @0x1 10.0.0.5#4001 (a.b): query: a.b IN A +E (10.0.0.1)\n",
];
const QUERY_PACKET =
  "4500002f 00000000 40110000 0a000005 0a000001 0fa10035 001b0000" +
  "0001 0100 0001 0000 0000 0000 016100 0001 0001";
const CAPTURES = [
  `a1b2c3d4 00020004 00000000 00000000 0000ffff 00000065
   00000001 00000000 0000002f 0000002f ${QUERY_PACKET}`,
  `0a0d0d0a 0000001c 1a2b3c4d 00010000 ffffffffffffffff 0000001c
   00000001 0000001c 00650000 0000ffff 00090001 06000000 0000001c
   00000006 00000050 00000000 00000000 00000001 0000002f 0000002f ${QUERY_PACKET} 00 00000050`,
].map((digits) => hex(digits.replaceAll("\n", "")));

const sourceOf = (input: Buffer) => ({ file: FILE, text: decodeText(input, FILE) });

function readTrace(input: Buffer): unknown {
  const builder = new TraceBuilder();
  const reader = new TraceReader(builder, 53, () => undefined);
  reader.push(input.subarray(0, input.length >> 1));
  reader.push(input.subarray(input.length >> 1));
  reader.end();
  return builder.length || undefined;
}

/** The machine has this one file, so no input can make the importer read the real disk. */
function readDnsmasq(input: Buffer): unknown {
  const address = Address.of("192.168.10.1");
  const addresses = [{ address, subnet: Prefix.of("192.168.10.0/24") }];
  return importDnsmasq([FILE], {
    hostName: "router",
    interfaces: [{ ...LAN, kind: "ordinary", addresses }],
    detectedLinks: ["lan0"],
    kindOf: (path) => (path === FILE ? "file" : undefined),
    identityOf: (path) => path,
    list: () => [],
    read(file) {
      if (file !== FILE) throw new InputError([{ file, message: "there is no such file" }]);
      return sourceOf(input);
    },
  });
}

/** The fuzzer cannot guess a checksum, so each block that looks like a header gets the right one. */
function withChecksums(input: Buffer): Buffer {
  const archive = Buffer.from(input);
  for (let at = 0; at + 512 <= archive.length; at += 512) {
    const header = archive.subarray(at, at + 512);
    if (header.toString("latin1", 257, 262) !== "ustar") continue;
    const sum = header.fill(" ", 148, 156).reduce((total, byte) => total + byte, 0);
    header.write(sum.toString(8).padStart(7, "0"), 148);
  }
  return archive;
}

export const targets: Targets = {
  hosts: {
    seeds: () => ["192.0.2.1 nas nas.home.arpa # attic\n2001:db8::1\tprinter\n"],
    refusals: [InputError],
    read: (input) => parseHostsFile(sourceOf(input), HOME),
  },
  leases: {
    seeds: () => [
      ...fixtures("leases", /leases/),
      "# br-lan 000300010200000000aa 1 phone 1800000000 9 128 2001:db8::9/128\n",
    ],
    read: (input) => parseLeaseFile(FILE, input, 0),
  },
  blocklist: {
    seeds: () => ["0.0.0.0 a.example b.example # ads", "@@||a.example^$important", "*.a.example"],
    read: (input) => parseListLine(input.toString()),
  },
  trace: { seeds: () => LOGS, read: readTrace },
  pcap: { seeds: () => CAPTURES, read: readTrace },
  tar: {
    seeds: () => [
      packTar([{ name: "k".repeat(101), content: hex("01"), modifiedAt: new Date(0) }]),
    ],
    refusals: [TextError],
    read: (input) => roundTrip(unpackTar, packTar)(withChecksums(input)),
  },
  settings: {
    seeds: () => fixtures("dnsmasq", /toml$/),
    refusals: [InputError],
    read: (input) => parseSettingsFile(sourceOf(input)),
  },
  profile: {
    seeds: () => [PROFILE],
    refusals: [InputError],
    read: (input) => parseProfile(sourceOf(input)),
  },
  dnsmasq: { seeds: () => fixtures("dnsmasq", /conf$/), refusals: [InputError], read: readDnsmasq },
};
