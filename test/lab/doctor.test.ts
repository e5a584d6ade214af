/** Each case has a house of its own, so that their waits overlap. */
import { describe, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { HEARTH } from "../support/process.js";
import { startUnbound } from "./dnssec-peers.js";
import { House, UPSTREAM } from "./house.js";
import { ALL_ZONES_SERVER, INTERNET_TOOLS, startInternet } from "./internet.js";
import { labLacks } from "./lab.js";
import { startAvahi, startDnsmasq } from "./peers.js";

const PRINTER = { name: "Inkjet", type: "_ipp._tcp", port: 631 };
const LINKS = '[links.lan0]\n[links.iot0]\n[links.guest0]\nrole = "guest"\n';
const WITH_DHCP = LINKS.replace("\n", '\ndhcp = "192.168.10.100-192.168.10.199"\n');
const NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"];

/** A house behind Unbound, which resolves from a signed root. */
async function setUp({ onTestFinished }, { signing = [] as string[] } = {}) {
  const house = await House.build();
  onTestFinished(() => house.lab.close());
  const internet = await startInternet(house.internet, { ".": { signing: { flags: signing } } });
  const unbound = house.lab.scratch.write(
    "unbound.conf",
    `server: interface: ${UPSTREAM} access-control: 203.0.113.0/24 allow
     username: "" chroot: "" pidfile: "" use-syslog: no root-hints: "${internet.hintsFile}"\n`,
  );
  await house.internet.start(["unbound", "-d", "-c", unbound]).prints(/start of service/);
  const resolver = `[resolver]\ntrust-anchors = "${internet.anchorsFile}"\n`;

  const run = (args: string[], { prefix = [], on = house.router } = {}) =>
    on.start([...prefix, ...HEARTH, "doctor", ...args]).result();
  const examine = async (args: string[], options = {}) => {
    const { code, stdout, stderr } = await run([...args, "--json"], options);
    if (!stdout) throw new Error(stderr);
    const report = JSON.parse(stdout);
    const found = report.findings.map(
      ({ severity, id, subject }) => `${severity} ${id} ${subject}`,
    );
    return { ...report, code, found, text: JSON.stringify(report.findings) };
  };
  const flagsFor = (settings = LINKS, ...upstreams: string[]) => [
    "--config",
    house.lab.scratch.write("doctor.toml", `state-dir = "idle"\n${resolver}${settings}`),
    ...(upstreams.length > 0 ? upstreams : [UPSTREAM]).flatMap((each) => ["--upstream", each]),
  ];
  const up = (settings = LINKS, args?: string[]) =>
    house.startHearth({ settings: resolver + settings, args });
  /** dnsmasq on the internet, at 203.0.113.N. */
  const dnsmasqAt = async (host: number, ...options: string[]) => {
    await house.internet.sh(`ip address replace 203.0.113.${host}/24 dev eth0`);
    return startDnsmasq(house.internet, `--listen-address=203.0.113.${host}`, ...options);
  };
  return { house, internet, run, examine, flagsFor, up, dnsmasqAt };
}

describeIfAvailable("the doctor", labLacks(...INTERNET_TOOLS, "unbound", "nft", "setpriv"), () => {
  describe.concurrent("in a house", () => {
    test("finds nothing wrong with a healthy one, with Hearth or without", async (context) => {
      const { expect } = context;
      const { house, examine, run, flagsFor, up } = await setUp(context);
      const devices = [
        await house.addDevice("laptop", "lan0", 10),
        await house.addDevice("inkjet", "iot0", 10),
        await house.addDevice("phone", "guest0", 10),
      ];
      await Promise.all(
        [...devices, house.router].map((host) =>
          startAvahi(host, [{ ...PRINTER, name: host.name }]),
        ),
      );
      const healthy = { code: 0, ok: true, findings: [], skipped: [] };
      expect(await examine(flagsFor())).toMatchObject({ ...healthy, running: false });

      const { flags, ask } = await up(WITH_DHCP);
      const [native, portable] = await Promise.all([
        examine(flags),
        run(flags, { prefix: ["env", "HEARTH_SOCKETS=portable"] }),
      ]);
      expect(native).toMatchObject({ ...healthy, running: true });
      expect(native.passed).toHaveLength(11);
      expect(portable.stdout).toMatch(
        /dhcp: on lan0, this needs the native addon[^]*nothing wrong/,
      );
      expect((await ask("status")).dhcp.leases).toBe(0);

      const explained = await house.router
        .hearth("explain", "_ipp._tcp.attic-iot0.home.arpa", "--from", "guest0", ...flags)
        .result();
      expect(explained.stdout).toMatch(/is not answered[^]*set sees = \["iot0\/_ipp._tcp"\]/);
    });

    test("names who has a port, and says what it had no right to check", async (context) => {
      const { expect } = context;
      const { house, examine, flagsFor } = await setUp(context);
      await startDnsmasq(
        house.router,
        "--interface=lan0",
        "--dhcp-range=192.168.10.50,192.168.10.60",
        "--leasefile-ro",
      );
      for (const port of [853, 8053])
        await startDnsmasq(house.router, "--interface=lan0", `--port=${port}`);
      await house.router.sh(`chmod -R a+rX ${house.lab.scratch.dir}`);
      const flags = flagsFor(WITH_DHCP);
      const root = await examine(flags);
      const user = await examine(flags, { prefix: NOBODY });
      expect(root.found).toEqual([
        "problem port-taken 127.0.0.1:53",
        "warning port-taken 127.0.0.1:853",
        "warning port-taken 127.0.0.1:8053",
        "problem other-dhcp-server lan0",
      ]);
      for (const { summary } of root.findings)
        expect(summary).toMatch(/dnsmasq \(pid \d+\) has it/);
      expect([root.code, root.findings[0].advice]).toEqual([1, expect.stringContaining("port=0")]);
      expect(user.skipped).toEqual(
        expect.arrayContaining([
          { check: "ports", reason: "this user has no right to port 53" },
          { check: "upstreams", reason: expect.stringContaining("a loop shows only") },
          { check: "dhcp", reason: "on lan0, this needs root or CAP_NET_RAW" },
        ]),
      );
    });

    test("tells dead, refusing, looping and stripping upstreams apart", async (context) => {
      const { expect } = context;
      const { house, internet, examine, flagsFor, dnsmasqAt } = await setUp(context);
      await house.internet.sh("ip address add 203.0.113.61/24 dev eth0");
      // As it comes, Unbound serves only its own machine.
      await startUnbound(house.internet, "203.0.113.61", internet.anchorsFile, ALL_ZONES_SERVER);
      await dnsmasqAt(62, "--server=192.168.10.1");
      await dnsmasqAt(63, `--server=${UPSTREAM}`, "--filter-rr=RRSIG");
      const upstreams = [53, 60, 61, 62, 63].map((host) => `203.0.113.${host}`);
      expect((await examine(flagsFor(LINKS, ...upstreams))).found).toEqual([
        "warning upstream-dead 203.0.113.60:53",
        "warning upstream-refuses 203.0.113.61:53",
        "problem upstream-loop 203.0.113.62:53",
        "warning upstream-strips 203.0.113.63:53",
      ]);
      await house.internet.sh("ip address add 203.0.113.60/24 dev eth0");
      const alone = await examine(flagsFor(LINKS, "203.0.113.60"));
      expect(alone.found).toEqual(["problem upstream-dead 203.0.113.60:53"]);
      expect(alone.skipped.map(({ check }) => check)).toContain("clock");
    });

    test("goes by a running Hearth's own flags, and sees it loop or hang", async (context) => {
      const { expect } = context;
      const { house, examine, flagsFor, up } = await setUp(context);
      const modem = await house.addDevice("modem", "lan0", 254);
      await startDnsmasq(modem, "--server=192.168.10.1#5300");
      const own = [
        "--upstream",
        "192.168.10.254",
        "--port",
        "5300",
        "--link",
        "lan0",
        "--link",
        "typo0",
      ];
      const { flags, daemon } = await up("", own);
      const [running, stranger, apart] = await Promise.all([
        examine(flags),
        examine([...flagsFor(), "--port", "5300"]),
        examine(flags, { on: house.internet }),
      ]);
      expect(running.found).toEqual([
        "problem link-missing typo0",
        "warning port-unusual 5300",
        "problem upstream-loop 192.168.10.254:53",
      ]);
      expect(stranger.text).toContain("a Hearth with another state folder");
      expect(apart.found).toEqual(["problem container-network daemon"]);

      daemon.signal("SIGSTOP");
      const hung = await examine(flags).finally(() => daemon.signal("SIGCONT"));
      expect(hung.findings[0].id).toBe("daemon-unresponsive");
      expect(hung.text).not.toContain("port-taken");
    });

    test("holds the clock against the root's signatures", async (context) => {
      const { expect } = context;
      const signing = ["-i", "20200101", "-e", "20200201"];
      const { examine, flagsFor } = await setUp(context, { signing });
      const { found, text } = await examine(flagsFor());
      expect(found).toEqual(["problem clock-wrong clock"]);
      expect(text).toContain("2020-01-01 00:00 UTC to 2020-02-01 00:00 UTC");
    });

    test("knows a clock that was never set, with no upstream to ask", async (context) => {
      const { expect } = context;
      const { house, examine, flagsFor } = await setUp(context);
      // No namespace gives a process a date of its own.
      const booted = house.lab.scratch.write("booted.cjs", "Date.now = () => 60_000;");
      const prefix = ["env", `NODE_OPTIONS=--require=${booted}`];
      const { text } = await examine(flagsFor(LINKS, `${UPSTREAM}:54`), { prefix });
      expect(text).toMatch(/clock-wrong.*1970-01-01 00:01 UTC, so it has never been set/);
    });

    test("names a program that will not share the port of mDNS", async (context) => {
      const { expect } = context;
      const { house, examine, flagsFor } = await setUp(context);
      const config = house.lab.scratch.write(
        "selfish.conf",
        "[server]\nenable-dbus=no\ndisallow-other-stacks=yes\n",
      );
      await house.router
        .start(["avahi-daemon", "--no-drop-root", "--no-chroot", "--no-rlimits", "--file", config])
        .prints(/startup complete/);
      const { found, text } = await examine(flagsFor());
      expect(found).toEqual(["problem port-taken 5353"]);
      expect(text).toMatch(/avahi-daemon \(pid \d+\) has port 5353.*disallow-other-stacks/);
    });

    test("hears another DHCP server, and a reflector on another box", async (context) => {
      const { expect } = context;
      const { house, examine, up } = await setUp(context);
      const box = await house.addDevice("box", "lan0", 2, { ipv6: false });
      await house.router.sh("ip link add veth-box2 master iot0 up type veth peer eth1 netns box");
      await box.sh("ip address add 192.168.20.2/24 dev eth1; ip link set eth1 up");
      await startDnsmasq(
        box,
        "--port=0",
        "--dhcp-range=192.168.10.50,192.168.10.60",
        "--leasefile-ro",
        "--no-ping",
      );
      const [{ flags }] = await Promise.all([
        up(WITH_DHCP),
        startAvahi(box, [], { reflector: true }),
      ]);
      const { found, findings } = await examine(flags);
      expect(found).toEqual(["problem other-dhcp-server lan0", "problem reflector iot0, lan0"]);
      expect(findings[0].summary).toMatch(/^192.168.10.2 \(..:..:..:..:..:..\)/);
      expect(findings[1].summary).toContain("192.168.10.2");
    });

    test("sees a reflector on the router itself, and forwarding that is off", async (context) => {
      const { expect } = context;
      const { house, examine, flagsFor } = await setUp(context);
      await startAvahi(house.router, [], { reflector: true });
      await house.router.sh(
        "echo 0 > /proc/sys/net/ipv4/ip_forward; echo 0 > /proc/sys/net/ipv6/conf/all/forwarding",
      );
      const { found, text } = await examine(flagsFor());
      expect(found).toEqual([
        "problem reflector guest0, iot0, lan0",
        "problem forwarding-off IPv4",
        "warning forwarding-off IPv6",
      ]);
      expect(text).toMatch(/avahi-daemon \(pid \d+\) on this machine.*net.ipv4.ip_forward=1/);
    });

    test("tells where multicast is dropped: coming in, going out, or on the way", async (context) => {
      const { expect } = context;
      const { house, examine, flagsFor } = await setUp(context);
      const phone = await house.addDevice("phone", "guest0", 10);
      const drop = (hook: string, match: string) =>
        `nft 'add table inet t; add chain inet t ${hook} { type filter hook ${hook} priority 0; }; add rule inet t ${hook} ${match} drop'`;
      await house.router.sh(drop("input", "iifname lan0 udp dport 5353"));
      await house.router.sh(drop("output", "oifname iot0 ip6 daddr ff02::fb"));
      await phone.sh(
        `${drop("input", "ip daddr 224.0.0.251")}; ${drop("input", "ip6 daddr ff02::fb")}`,
      );
      await phone.sh(
        `${drop("postrouting", "ip daddr 224.0.0.251")}; ${drop("postrouting", "ip6 daddr ff02::fb")}`,
      );
      await startAvahi(phone, [PRINTER]);
      await phone.dig("anything", "+tries=1", "+time=1");

      const { found, text } = await examine(flagsFor());
      expect(found).toEqual([
        "problem multicast-blocked lan0",
        "warning multicast-blocked iot0",
        "problem multicast-blocked guest0",
      ]);
      expect(text).toMatch(
        /coming in on lan0.*going out on iot0, over IPv6.*192.168.30.10.* asked directly/,
      );
    });

    test("knows a container's own network from the host's, and a router from a box", async (context) => {
      const { expect } = context;
      const { house, examine, flagsFor } = await setUp(context);
      const box = await house.addDevice("box", "lan0", 2);
      const prefix = ["env", "container=podman"];
      const [inside, onHost] = await Promise.all([
        examine(flagsFor(""), { on: box, prefix }),
        examine(flagsFor(""), { prefix }),
      ]);
      expect(inside.findings[0]).toMatchObject({
        id: "container-network",
        advice: expect.stringContaining("--network host"),
      });
      expect(onHost.found).toEqual([]);

      await box.sh(`ip link add leg type bridge; ip link add port master leg up type veth peer end
        ip link set end up; ip address add 192.168.20.2/24 dev leg; ip link set leg up
        until ip link show leg | grep -q "state UP"; do sleep 0.05; done
        echo 0 > /proc/sys/net/ipv4/ip_forward`);
      const { found, skipped } = await examine(flagsFor("[links.eth0]\n[links.leg]"), { on: box });
      expect(found.join()).not.toContain("forwarding-off");
      expect(skipped.map(({ check }) => check)).toContain("forwarding");
    });

    test("reports faulty settings and links, and having no way out", async (context) => {
      const { expect } = context;
      const { house, internet, examine, run, flagsFor } = await setUp(context);
      const broken = await run(flagsFor("[dns]\nprot = 53"));
      expect([broken.code, broken.stdout]).toEqual([
        1,
        expect.stringMatching(
          /PROBLEM settings-invalid\n.*line 5.*port[^]*Not checked\n.*mended first/,
        ),
      ]);

      await house.router.sh(`ip link set lan0 down; ip address flush dev iot0 scope global
        ip link set guest0 multicast off`);
      const write = (name: string, text: string) => house.lab.scratch.write(name, text);
      const recursive = `resolver = { mode = "recursive", trust-anchors = "${internet.anchorsFile}", root-hints = "HINTS" }`;
      const config = (name: string, text: string) => [
        "--config",
        write(name, `state-dir = "idle"\n${text}`),
      ];
      write("dead.hints", `. 60 NS ns.\nns. 60 A 198.51.100.2\n`);
      await house.internet.sh("ip address add 198.51.100.2/32 dev lo");
      const bare = await house.lab.addHost("bare");
      const noResolvers = [
        "sh",
        "-c",
        'mount --bind /dev/null /etc/resolv.conf && exec "$@"',
        "sh",
      ];
      const [links, rootless, alone] = await Promise.all([
        examine(
          config(
            "a.toml",
            `hosts-files = ["absent"]\n${recursive.replace("HINTS", internet.hintsFile)}\n${LINKS}`,
          ),
        ),
        examine(config("b.toml", recursive.replace("HINTS", "dead.hints")), { on: house.internet }),
        examine(config("c.toml", ""), { on: bare, prefix: noResolvers }),
      ]);
      expect(links.found).toEqual([
        expect.stringMatching(/^warning settings-doubtful .*absent$/),
        "problem link-down lan0",
        "problem link-unaddressed iot0",
        "problem multicast-blocked guest0",
      ]);
      expect(links.passed).toEqual(expect.arrayContaining(["upstreams", "clock"]));
      expect(rootless.found).toContain("problem roots-unreachable root servers");
      expect(alone.found).toEqual(
        expect.arrayContaining(["warning no-links links", "problem no-upstream upstreams"]),
      );
    });
  });
});
