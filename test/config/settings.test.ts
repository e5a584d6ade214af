import fc from "fast-check";
import { expect, test } from "vitest";
import { settingsFrom } from "../../src/config/load.js";
import { systemResolvers } from "../../src/config/system-resolvers.js";
import { parseServer } from "../../src/config/values.js";
import { formatEndpoint } from "../../src/core/endpoint.js";
import { InputError, TextError } from "../../src/core/errors.js";
import { parseServiceType } from "../../src/dnssd/names.js";
import { garbled } from "../support/samples.js";

const load = (text: string, flags = {}) =>
  settingsFrom({ file: "/etc/hearth/hearth.toml", text }, flags);

const FULL = `name = "Attic"
domain = "House.example."
state-dir = "state"
hosts-files = ["hosts", "/srv/hosts"]

[dns]
port = 5300
listen = ["::1"]
allow = ["10.8.0.1/24"]

[links."eth0.10"]
[links.guest0]
role = "guest"
sees = ["eth0.10/_GoogleCast._tcp", "*/_ipp._tcp"]

[[upstreams]]
pvd = "isp-a.example"
servers = ["203.0.113.53", "[2001:db8::53]:5353"]
`;

test("a full file is read, with paths taken from beside it", () => {
  const { settings, warnings } = load(FULL);
  expect(warnings).toEqual([]);
  expect(settings).toMatchObject({
    name: "attic",
    stateDir: "/etc/hearth/state",
    hostsFiles: ["/etc/hearth/hosts", "/srv/hosts"],
    dns: { port: 5300 },
  });
  expect(`${settings.domain} ${settings.dns.allow}`).toBe("house.example. 10.8.0.0/24");
  expect(Object.fromEntries(settings.links)).toEqual({
    "eth0.10": { role: "home" },
    guest0: {
      role: "guest",
      sees: [{ link: "eth0.10", type: "_googlecast._tcp" }, { type: "_ipp._tcp" }],
    },
  });
  expect(settings.upstreams[0].servers.map(formatEndpoint)).toEqual([
    "203.0.113.53:53",
    "[2001:db8::53]:5353",
  ]);
});

test("everything is optional", () => {
  const { settings } = load("");
  expect(settings).toMatchObject({
    dns: { port: 53, listen: [], allow: [] },
    links: new Map(),
    upstreams: [],
  });
  expect(settings.domain.toString()).toBe("home.arpa.");
});

test("flags override the file, and a link named by a flag keeps its role", () => {
  const { settings } = load(FULL, {
    link: ["guest0", "lan1"],
    upstream: [parseServer("192.0.2.1")],
    port: 53,
    stateDir: "/tmp/x",
  });
  expect([...settings.links].map(([name, { role }]) => `${name} ${role}`)).toEqual([
    "guest0 guest",
    "lan1 home",
  ]);
  expect(settings).toMatchObject({
    stateDir: "/tmp/x",
    dns: { port: 53 },
    upstreams: [{ servers: [{ port: 53 }] }],
  });
});

test.each([
  [
    "[links.a.dhcp-options]\nntp-server = []",
    2,
    "links.a.dhcp-options.ntp-server: an option cannot be empty",
  ],
  [
    "[links.a.dhcp-options]\nmtu = [1500, 1492]",
    2,
    "links.a.dhcp-options.mtu: this takes one value",
  ],
  ['[links.a.dhcp-options]\n33 = "10.0.0.1"', 2, "links.a.dhcp-options.33: this takes pairs"],
  ["[links.a]\ndhcp = true", 2, "links.a.dhcp: give a range such as"],
  ['[links.a]\ndhcp = "10.0.0.9-10.0.0.1"', 2, 'links.a.dhcp: "10.0.0.9-10.0.0.1" is not in order'],
  [
    '[links.a]\ndhcp = "10.0.0.1-10.9.0.1"',
    2,
    'links.a.dhcp: "10.0.0.1-10.9.0.1" is not a range of up to 65536',
  ],
  [
    '[links.a]\ndhcp = [\n"10.0.0.1-10.0.0.9",\n"10.0.0.100-199"]',
    4,
    'links.a.dhcp: "10.0.0.100-199" is not a range',
  ],
  [
    '[links.a]\ndhcp = "10.0.0.1-10.0.0.9"\n[links.b]\ndhcp = "10.0.0.9-10.0.0.20"',
    4,
    "dhcp: this range overlaps another",
  ],
  [
    '[links.a]\nsubnets = "10.1.0.0/24"\ndhcp = "10.0.0.1-10.0.0.9"',
    3,
    "dhcp: this range is not within one",
  ],
  [
    '[links.a]\nsubnets = "10.1.0.0/24"\nra = true',
    3,
    "ra: a relayed link gets its advertisements",
  ],
  ['[links.a]\nlease-time = "1 fortnight"', 2, 'links.a.lease-time: "1 fortnight" is not a time'],
  ['[links.a]\ngateway = "fd00::1"', 2, 'links.a.gateway: "fd00::1" is not a host'],
  [
    '[links.a.dhcp-options]\nmtu = 1500\n6 = "10.0.0.2"',
    3,
    "links.a.dhcp-options.6: Hearth sets this option itself",
  ],
  [
    '[links.a.dhcp-options]\nntp-server = "pool.example"',
    2,
    'links.a.dhcp-options.ntp-server: "pool.example" is not an IPv4 address',
  ],
  ["[links.a.dhcp-options]\n224 = 5", 2, 'links.a.dhcp-options.224: "5" is not of a known size'],
  ['[[devices]]\nmac = "02:00:00:00:00"', 2, 'devices.mac: "02:00:00:00:00" is not a MAC'],
  ['\n[[devices]]\naddress = "10.0.0.5"', 2, "devices: give a mac, a client-id or a name"],
  [
    '[[devices]]\nname = "a"\naddress = "10.0.0.5"\n[[devices]]\nname = "b"\naddress = "10.0.0.5"',
    6,
    "10.0.0.5 is reserved twice",
  ],
  ['[devices]\nname = "a"', 1, "devices: write it as [[devices]]"],
  ['\ndomian = "x"', 2, 'unknown key "domian". Did you mean "domain"?'],
  ["hosts_files = []", 1, 'unknown key "hosts_files". Did you mean "hosts-files"?'],
  ["[dns]\n\nprot = 53", 3, 'unknown key "prot". Did you mean "port"?'],
  ["\n[link.lan0]", 2, 'unknown key "link". Did you mean "links"?'],
  ['[links.a]\n[links.b]\nroel = "guest"', 3, 'unknown key "roel". Did you mean "role"?'],
  ["port = 53", 1, 'unknown key "port" here. It belongs under [dns]'],
  ['[dns]\nname = "attic"', 2, 'unknown key "name" here. It belongs at the top'],
  ["[links.eth0.10]", 1, 'unknown key "10". A name with a dot needs quotes: [links."eth0.10"]'],
  ["[dns]\nport = 70000", 2, "dns.port: this must be a whole number from 0 to 65535"],
  ['# port = 1\ndns.port = "53"', 2, "dns.port: this must be a whole number"],
  ['\ndns = { allow = "10.0.0.0/8" }', 2, "dns.allow: this must be a list"],
  [
    '[dns]\nallow = [\n  "10.0.0.0/8",\n  "10.0.0.0/33",\n]',
    4,
    'dns.allow: "10.0.0.0/33" is not a prefix',
  ],
  [
    '[dns]\nlisten = ["127.0.0.1:53"]',
    2,
    'dns.listen: "127.0.0.1:53" is not an IP address with no port',
  ],
  ['[links.a]\nrole = "visitor"', 2, 'links.a.role: this must be "home" or "guest"'],
  [
    '[links.iot0]\n[links.b]\nsees = ["oit0"]',
    3,
    'sees: there is no link "oit0". Add [links.oit0], or did you mean "iot0"?',
  ],
  ['[links.a]\nsees = ["a/ipp"]', 2, 'links.a.sees: "a/ipp" is not a grant'],
  ['[links."a b"]', 1, '"a b" is not the name of an interface'],
  [
    '[links.a]\ndisplay-name = "Den"\n[links.b]\ndisplay-name = "den"',
    4,
    "another link has this name",
  ],
  ['name = "my router"', 1, 'name: "my router" is not a name'],
  ['domain = "local"', 1, 'domain: "local" is not free to be'],
  [
    '[[upstreams]]\nservers = ["192.0.2.1"]\n[[upstreams]]\nservers = ["dns.example"]',
    4,
    'upstreams.servers: "dns.example" is not a server',
  ],
  [
    '[[upstreams]]\nservers = ["192.0.2.1"]\n[[upstreams]]\npvd = "b"',
    3,
    "upstreams.servers: this must be given",
  ],
  [
    '[[upstreams]]\nservers = ["tls://dns.example"]',
    2,
    'upstreams.servers: "tls://dns.example" is not enough',
  ],
  ["[dns]\nport = 853", 2, "dns.port: port 853 is for TLS"],
  ["[dns]\ntls-port = 53", 2, "dns.tls-port: port 53 is for plain DNS"],
  ['[upstreams]\nservers = ["192.0.2.1"]', 1, "upstreams: write it as [[upstreams]]"],
  ['[resolver]\nmode = "iterative"', 2, 'resolver.mode: this must be "forward" or "recursive"'],
  ['name = "a"\nname = "b"', 2, "this is not TOML"],
  ["\n\nname = attic", 3, "this is not TOML"],
])("%j is refused at its line", (text, line, message) => {
  expect(() => load(text)).toThrow(`/etc/hearth/hearth.toml, line ${line}: ${message}`);
});

test("a garbled file is read, or refused with a line", () => {
  fc.assert(
    fc.property(
      garbled([FULL], ['"', "[", "]", "=", "\n", ".", "#", "__proto__", "{}", "1979-05-27"]),
      (text) => {
        try {
          expect(load(text).settings.dns.port).toBeLessThan(65_536);
        } catch (error) {
          expect(error).toBeInstanceOf(InputError);
          for (const { line } of error.problems) expect(line).toBeGreaterThan(0);
        }
      },
    ),
  );
});

test("the system's resolvers are read, and those behind systemd-resolved's stub", () => {
  const resolvers = (files) => systemResolvers((file) => files[file] ?? "").map(formatEndpoint);
  const listed =
    "# nameserver 192.0.2.9\nsearch lan\nnameserver 192.0.2.1 # ISP\r\n nameserver\tfe80::1%eth0\nnameserver junk";
  expect(resolvers({ "/etc/resolv.conf": listed })).toEqual(["192.0.2.1:53", "[fe80::1%eth0]:53"]);
  expect(
    resolvers({
      "/etc/resolv.conf": "nameserver 127.0.0.53",
      "/run/systemd/resolve/resolv.conf": "nameserver 192.0.2.2",
    }),
  ).toEqual(["192.0.2.2:53"]);
  fc.assert(
    fc.property(garbled([listed], ["\n", " ", "%", ":"]), (text) => {
      for (const server of resolvers({ "/etc/resolv.conf": text })) expect(server).toMatch(/:\d+$/);
    }),
  );
});

test("a service type is read as people write it, and reads back the same", () => {
  expect(
    ["ipp", "_IPP._tcp.", "hap.udp", "_printer._sub._http._tcp"].map((text) =>
      parseServiceType(text).join(" "),
    ),
  ).toEqual(["_ipp _tcp", "_ipp _tcp", "_hap _udp", "_printer _sub _http _tcp"]);
  fc.assert(
    fc.property(garbled(["_a._sub._ipp._tcp"], [".", "_", "udp"]), (text) => {
      let labels;
      try {
        labels = parseServiceType(text);
      } catch (error) {
        expect(error).toBeInstanceOf(TextError);
        return;
      }
      expect(parseServiceType(labels.join("."))).toEqual(labels);
    }),
  );
});
