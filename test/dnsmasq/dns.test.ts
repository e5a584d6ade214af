import { describe, expect, test } from "vitest";
import { imported } from "./machine.js";

describe("domain", () => {
  test("local cannot be Hearth's, and its names move", () => {
    const { toml, leftOut } = imported(
      "domain=local\nlocal=/local/\nhost-record=nas.local,10.0.0.5",
    );
    expect(toml).toEqual({ domain: "home.arpa", records: ["nas A 10.0.0.5"] });
    expect(leftOut).toMatchObject([{ line: 1, reason: expect.stringContaining("mDNS") }]);
  });

  test("one that may be public hides its public names, unless dnsmasq did too", () => {
    expect(imported("domain=example.com").fates).toEqual(["partial: domain=example.com"]);
    expect(imported("domain=example.com,192.168.10.0/24,local").fates).toEqual([]);
  });

  test("there is only one", () => {
    const { toml, fates } = imported(
      "domain=iot.example,192.168.20.0/24\ndomain=Home.Example\nlocal=/home.example/",
    );
    expect(toml.domain).toBe("home.example");
    expect(fates).toEqual(["lost: domain=iot.example,192.168.20.0/24"]);
  });
});

describe("servers and addresses", () => {
  test("domains with the same servers share a table", () => {
    const { toml, fates } = imported(`no-resolv
      server=/#/203.0.113.53
      server=/a.example/b.example/10.8.0.1
      server=/www.a.example/#
      server=/c.example/fe80::1%lan0#5353
      rev-server=10.8.0.0/23,10.8.0.1`);
    expect(toml.upstreams).toEqual([
      { servers: ["203.0.113.53"] },
      {
        servers: ["10.8.0.1"],
        domains: ["a.example", "b.example", "0.8.10.in-addr.arpa", "1.8.10.in-addr.arpa"],
      },
      { servers: ["203.0.113.53"], domains: ["www.a.example"] },
      { servers: ["[fe80::1%lan0]:5353"], domains: ["c.example"] },
    ]);
    expect(fates).toEqual([]);
  });

  test("each domain's lines become one entry", () => {
    const { toml, fates } = imported(`address=/a.example/.b.example/10.0.0.1
      address=/A.example/fd00::1
      local=/a.example/
      address=/bücher.example/#
      server=/d.example/
      local=/168.192.in-addr.arpa/`);
    expect(toml.addresses).toEqual({
      "a.example": ["10.0.0.1", "fd00::1"],
      "b.example": "10.0.0.1",
      "xn--bcher-kva.example": ["0.0.0.0", "::"],
      "d.example": [],
    });
    expect(fates).toEqual([]);
  });

  test.each([
    ["lost", "address=/#/10.0.0.1"],
    ["lost", "server=//10.0.0.1"],
    ["lost", "server=dns.example"],
    ["lost", "server=/a.example/#"],
    ["lost", "server=/home.arpa/192.168.10.2"],
    ["lost", "no-resolv"],
    ["lost", "port=0"],
    ["partial", "server=203.0.113.53"],
    ["partial", "server=/a.example/10.8.0.1@wg0"],
    ["partial", "address=/*.a.example/10.0.0.1"],
    ["partial", "rev-server=192.168.10.0/24,192.168.10.2"],
    ["lost", "cname=*.example.com,nas"],
    ["lost", "host-record=wpad,10.0.0.1"],
  ])("%s: %s", (fate, line) => {
    expect(imported(line).fates).toEqual([`${fate}: ${line}`]);
  });

  test("a long block list takes no time to speak of", () => {
    const lines = Array.from({ length: 30_000 }, (_, n) => `address=/ad${n}.example/0.0.0.0`);
    expect(imported(lines.join("\n")).settings.addresses).toHaveLength(30_000);
  });
});

describe("records", () => {
  test.each([
    ["host-record=nas,nas.lan,10.0.0.5,fd00::5", "nas A 10.0.0.5", "nas AAAA fd00::5"],
    ["host-record=printer.example.com,10.0.0.6", "printer.example.com. A 10.0.0.6"],
    ["cname=a,b.lan,nas,60", "$TTL 300", "a 60 CNAME nas", "b 60 CNAME nas"],
    ["srv-host=_ldap._tcp,nas.lan,389,1,2", "_ldap._tcp SRV 1 2 389 nas"],
    ["srv-host=_ldap._tcp.example.com", "_ldap._tcp.example.com. SRV 0 0 1 ."],
    ["mx-host=lan,mail.example.com,5", "@ MX 5 mail.example.com."],
    ["mx-host=nas.lan", "nas MX 1 attic"],
    ["ptr-record=5.0.0.10.in-addr.arpa,nas.lan", "5.0.0.10.in-addr.arpa. PTR nas"],
    ["caa-record=lan,0,issue,ca.example", '@ CAA 0 issue "ca.example"'],
    [`txt-record=a,${"x".repeat(256)}`, `a TXT "${"x".repeat(255)}" "x"`],
  ])("%s", (line, ...records) => {
    const { toml, fates } = imported(`domain=lan\n${line}`);
    expect(toml.records).toEqual(records);
    expect(fates).toEqual([]);
  });

  test("an alias gives way to a hosts file's name", () => {
    const files = { "/etc/hosts": "127.0.0.1 localhost\n10.0.0.5 nas" };
    const { toml, fates } = imported("cname=nas,tv", { files });
    expect(toml["hosts-files"]).toEqual(["/etc/hosts"]);
    expect(fates).toEqual(["lost: cname=nas,tv"]);
    expect(imported("no-hosts", { files }).toml["hosts-files"]).toBeUndefined();
  });

  test("what Hearth would not take from a hosts file is copied, or listed", () => {
    const { toml, fates } = imported("addn-hosts=/good\naddn-hosts=/bad\naddn-hosts=/gone", {
      files: {
        "/good": "10.0.0.5 nas nas.example.com\n0.0.0.0 ads.example",
        "/bad": "10.0.0.6 tv\nnonsense here",
      },
    });
    expect(toml["hosts-files"]).toEqual(["/good"]);
    expect(toml.records).toEqual(["nas.example.com. A 10.0.0.5", "tv A 10.0.0.6"]);
    expect(fates).toEqual([
      "partial: addn-hosts=/good",
      "partial: addn-hosts=/bad",
      "lost: addn-hosts=/gone",
      "partial: 10.0.0.5 nas nas.example.com",
      "lost: nonsense here",
    ]);
  });
});

describe("interfaces", () => {
  test.each([
    ["", undefined],
    ["interface=lan0:1,lo\ninterface=wg0", ["lan0", "wg0"]],
    ["interface=i*", ["iot0"]],
    ["except-interface=iot0", ["lan0"]],
    ["listen-address=127.0.0.1", ["lo"]],
    ["listen-address=192.168.20.1", ["iot0"]],
    ["dhcp-range=192.168.20.9,static", ["iot0", "lan0"]],
  ])("%j names the links %j", (conf, names) => {
    const { links } = imported(conf).toml;
    expect(links && Object.keys(links)).toEqual(names);
  });

  test("addresses and the port are kept", () => {
    const { toml } = imported("listen-address=127.0.0.1,192.168.10.1\nport=5353");
    expect(toml.dns).toEqual({ port: 5353, listen: ["127.0.0.1", "192.168.10.1"] });
  });

  test("an interface that dnsmasq answered on, and Hearth would not, is pointed out", () => {
    const interfaces = { lan0: "192.168.10.1/24", wan0: "192.168.1.2/24" };
    expect(imported("", { interfaces }).leftOut).toMatchObject([
      { fate: "guessed", reason: expect.stringContaining("wan0") },
    ]);
  });
});
