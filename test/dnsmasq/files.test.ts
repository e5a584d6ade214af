import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { UNPRINTABLE } from "../../src/core/bytes.js";
import { garbled } from "../support/samples.js";
import { fixture, imported, ROUTER } from "./machine.js";

describe("syntax", () => {
  test("quotes hide commas and comments, and a # within a word is no comment", () => {
    const { toml, fates } = imported(String.raw`
      # all comment
      server = 203.0.113.53#5353 # and a comment
      txt-record=note,"a, b # c","say \"hi\"\n",plain
      txt-record=open,"never closed`);
    expect(toml.upstreams).toEqual([{ servers: ["203.0.113.53:5353"] }]);
    expect(toml.records).toEqual([String.raw`note TXT "a, b # c" "say \"hi\"\010" "plain"`]);
    expect(fates).toContain('lost: txt-record=open,"never closed');
  });

  test("lines that need no counterpart are told apart from losses, and both are in the file", () => {
    const { notes, text } = imported("bind-interfaces\n\nselfmx\nfrobnicate=1");
    expect(notes.map(({ line, fate }) => [line, fate])).toEqual([
      [1, "needless"],
      [3, "lost"],
      [4, "lost"],
    ]);
    expect(text).toMatch(/# Not carried over:\n# +\/etc\/dnsmasq.conf, line 3: selfmx\n# +it has/);
    expect(text).toMatch(/# Not needed:\n.*line 1: bind-interfaces/);
  });
});

describe("included files", () => {
  const blocking = (...names: string[]) =>
    Object.fromEntries(names.map((name, index) => [`/etc/d/${name}`, `address=/n${index}/`]));

  test.each([
    ["", ["n0", "n1", "n2"]],
    [",.bak", ["n0", "n2"]],
    [",*.conf", ["n0"]],
  ])("conf-dir=/etc/d%s", (suffixes, names) => {
    const files = blocking("a.conf", "b.bak", "c", ".hidden.conf", "d.conf~", "#e#");
    const { toml } = imported(`conf-dir=/etc/d${suffixes}`, { files });
    expect(Object.keys(toml.addresses)).toEqual(names);
  });

  test("a loop ends, and each note names its own file", () => {
    const files = { "/etc/more.conf": "conf-file=/etc/dnsmasq.conf\nselfmx" };
    const { leftOut } = imported("conf-file=more.conf\nconf-file=/etc/gone.conf", { files });
    expect(leftOut).toMatchObject([
      { file: "/etc/more.conf", line: 2 },
      { file: "/etc/dnsmasq.conf", line: 2, reason: "/etc/gone.conf: there is no such file" },
    ]);
  });

  test("files of servers, hosts, options and ethers", () => {
    const { toml, fates } = imported(
      `no-resolv
      dhcp-range=192.168.10.100,192.168.10.199
      servers-file=/etc/servers
      dhcp-hostsdir=/etc/known
      dhcp-optsfile=/etc/options
      read-ethers`,
      {
        files: {
          "/etc/servers": "server=203.0.113.53\nport=1",
          "/etc/known/a": "# the printer\n02:00:5e:10:00:01,inkjet",
          "/etc/options": "option:mtu,1400",
          "/etc/ethers": "2:0:5e:10:0:2\t192.168.10.6 # tv",
        },
      },
    );
    expect(toml.upstreams).toEqual([{ servers: ["203.0.113.53"] }]);
    expect(toml.links.lan0["dhcp-options"]).toEqual({ mtu: 1400 });
    expect(toml.devices).toEqual([
      { mac: "02:00:5e:10:00:01", name: "inkjet" },
      { mac: "02:00:5e:10:00:02", address: "192.168.10.6" },
    ]);
    expect(fates).toEqual(["lost: port=1"]);
  });

  test("a dnsmasq.d that no line brings in is pointed out", () => {
    const files = { "/etc/dnsmasq.d/home": "domain=lan" };
    expect(imported("", { files }).fates).toEqual(["lost: /etc/dnsmasq.d"]);
    expect(imported("conf-dir=/etc/dnsmasq.d", { files }).fates).toEqual([]);
  });
});

describe("whole configurations", () => {
  test("a router's", async () => {
    await expect(imported(fixture("house")).text).toMatchFileSnapshot(
      "../fixtures/dnsmasq/house.toml",
    );
  });

  test("OpenWrt's", () => {
    const { toml, fates } = imported(fixture("openwrt"), {
      interfaces: { "br-lan": "192.168.1.1/24", "br-guest": "fe80::1/64", wan: "203.0.113.2/24" },
      files: {
        "/tmp/hosts/dhcp.cfg01411c": "192.168.1.5 nas.lan",
        "/tmp/dnsmasq.d/.keep": "",
        "/tmp/resolv.conf.d/resolv.conf.auto": "# Interface wan\nnameserver 203.0.113.53",
      },
    });
    expect(toml).toMatchObject({
      domain: "lan",
      "hosts-files": ["/tmp/hosts/dhcp.cfg01411c"],
      "lease-files": ["/tmp/dhcp.leases"],
      links: {
        "br-lan": { "lease-time": "12h", "dhcp-options": { "ntp-server": "192.168.1.5" } },
        "br-guest": { dhcp: "192.168.3.100-192.168.3.249", authoritative: true },
      },
      upstreams: [{ servers: ["203.0.113.53"] }],
    });
    expect(toml.addresses).toEqual({ test: [] });
    expect(fates.map((fate) => fate.split("=")[0])).toEqual([
      "lost: domain-needed",
      "partial: addn-hosts",
      "partial: resolv-file",
      "lost: rebind-localhost-ok",
      "lost: dhcp-broadcast",
    ]);
  });

  test("Pi-hole's", () => {
    const { toml, fates } = imported(fixture("pi-hole"), {
      interfaces: { eth0: "192.168.1.2/24" },
      uplink: "eth0",
      files: { "/etc/pihole/custom.list": "192.168.1.5 nas.lan" },
    });
    expect(toml.links).toEqual({
      eth0: {
        dhcp: "192.168.1.50-192.168.1.251",
        "lease-time": "1d",
        gateway: "192.168.1.1",
        authoritative: true,
        ra: true,
        "router-lifetime": 0,
      },
    });
    expect(toml.records).toEqual(["photos.example.com. CNAME nas"]);
    expect(fates).toEqual(["lost: log-queries", "lost: dhcp-rapid-commit"]);
  });
});

describe("whatever the input, Hearth loads the output, and it holds only text", () => {
  const samples = ["house", "openwrt", "pi-hole"].map(fixture);
  const pieces = [
    '"',
    "\\",
    ",",
    "/",
    "#",
    "\n",
    "=",
    "*",
    ".",
    ":",
    "0",
    "255",
    "'",
    "\x1b[2J",
    "\u202e",
    "\ud800",
    "\ufffd",
    '"\\n[x]"',
    "$INCLUDE ",
    "tag:",
    "!",
    "__proto__",
    "x".repeat(70),
  ];
  const lines = samples.flatMap((sample) => sample.split("\n"));
  const options = [
    ...new Set(lines.map((line) => line.split("=")[0])),
    "listen-address",
    "mx-host",
    "ptr-record",
    "dhcp-ignore",
    "port",
  ];
  const words = [
    ...new Set(lines.flatMap((line) => line.split(/[=,]/).slice(1))),
    ...pieces,
    "static",
    "",
    "0.0.0.0",
    "tag:!known",
  ];
  const jumbled = fc
    .tuple(fc.constantFrom(...options), fc.array(fc.constantFrom(...words), { maxLength: 4 }))
    .map(([option, fields]) => `${option}=${fields.join()}`);
  const anyLine = fc.oneof(fc.constantFrom(...lines), garbled(lines, pieces), jumbled);
  const anyMachine = fc.constantFrom(
    ROUTER,
    {},
    { eth0: "192.168.1.2/25", lan0: "192.168.0.1/16" },
  );

  test.each([
    ["damaged files", garbled(samples, pieces)],
    [
      "lines in any order",
      fc.array(anyLine, { maxLength: 40, size: "max" }).map((some) => some.join("\n")),
    ],
  ])("%s", (_, confs) => {
    const hostsFiles = garbled(
      ["192.168.1.5 nas files tv.example.com\n0.0.0.0 ads.example"],
      pieces,
    );
    fc.assert(
      fc.property(confs, anyMachine, hostsFiles, (conf, interfaces, hosts) => {
        const { text } = imported(conf, { interfaces, files: { "/etc/hosts": hosts } });
        expect(text.replaceAll("\n", "").match(UNPRINTABLE)).toBeNull();
      }),
    );
  });
});
