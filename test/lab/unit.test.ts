/** Each role as its unit runs it: as a user, with only the unit's capabilities, folders and system calls. */
import { execFileSync } from "node:child_process";
import { chmodSync, readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { listenForNotices } from "../support/notify-socket.js";
import { HEARTH, ROOT } from "../support/process.js";
import { unitSetting } from "../support/units.js";
import { startUdhcpc } from "./dhcp-peers.js";
import { House, UPSTREAM } from "./house.js";
import { labLacks } from "./lab.js";
import { startAvahi } from "./peers.js";

const USER = 61053;
const TOOLS = ["setpriv", "strace", "systemd-analyze", "udhcpc", "rdisc6"];

/** The user may have no way into the folder that the project is in. */
const INSTALLED = "/run/hearthdns";

const TRACED = ["execve", "socket"];

function callsAllowedBy(unit: string) {
  const listing = execFileSync("systemd-analyze", ["syscall-filter"], {
    encoding: "utf8",
    stdio: "pipe",
  });
  const callsIn = (name: string): string[] => {
    if (!name.startsWith("@")) return [name];
    const [members] = new RegExp(`^${name}\n( .*\n)+`, "m").exec(listing);
    return Array.from(members.matchAll(/^ +([@\w-]+)$/gm), ([, each]) => each).flatMap(callsIn);
  };
  const groups = unitSetting(unit, "SystemCallFilter");
  const barred = groups.flatMap((each) => (each.startsWith("~") ? callsIn(each.slice(1)) : []));
  return groups
    .flatMap((each) => (each.startsWith("~") ? [] : callsIn(each)))
    .filter((call) => !barred.includes(call));
}

describeIfAvailable("without root", labLacks(...TOOLS), () => {
  let house: House;
  const sudo = (...args: string[]) => house.router.hearth(...args).result();
  const ask = async (...args: string[]) => JSON.parse((await sudo(...args, "--json")).stdout);

  beforeAll(async () => {
    house = await House.build();
    chmodSync(house.lab.scratch.dir, 0o755);
    // These mounts are the sandbox's own. /etc is a copy, so that the tests can write to it.
    const { code, stderr } = await house.lab
      .start([
        ...["sh", "-ec"],
        `mkdir /run/etc ${INSTALLED}
         mount --bind ${ROOT} ${INSTALLED}
         cp -a /etc/. /run/etc
         rm -rf /run/etc/hearth; mkdir /run/etc/hearth
         mount --bind /run/etc /etc
         mount -t tmpfs state /var/lib
         install -d -m 700 -o ${USER} -g ${USER} /var/lib/hearth`,
      ])
      .result();
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  });
  afterAll(() => house?.lab.close());

  async function startUnit(unit: string, settings: string) {
    const { scratch } = house.lab;
    await house.router.sh(
      `install -m 644 ${scratch.write("settings", settings)} /etc/hearth/hearth.toml`,
    );
    const socket = scratch.path(`notify-${performance.now()}`);
    const systemd = await listenForNotices(socket);
    onTestFinished(async () => void (await systemd.stop()));
    chmodSync(socket, 0o666);

    const capabilities = (key: string) =>
      ["-all", ...unitSetting(unit, key).map((name) => `+${name.slice(4).toLowerCase()}`)].join();
    const ambient = capabilities("AmbientCapabilities");
    const trace = scratch.path("trace");
    // Stopping at every call would take a busy machine half a minute. A "?" lets strace not know a name.
    const untraced = callsAllowedBy(unit).flatMap((call) =>
      TRACED.includes(call) ? [] : `?${call}`,
    );
    const daemon = house.router.start([
      ...["strace", "-Dfqq", "--seccomp-bpf", "-o", trace, "-e", `trace=!${untraced.join()}`],
      ...["setpriv", `--reuid=${USER}`, `--regid=${USER}`, "--clear-groups", "--no-new-privs"],
      ...[`--inh-caps=${ambient}`, `--ambient-caps=${ambient}`],
      `--bounding-set=${capabilities("CapabilityBoundingSet")}`,
      ...["env", "-i", "-C", "/", `NOTIFY_SOCKET=${socket}`, ...unitSetting(unit, "Environment")],
      ...HEARTH.map((word) => word.replace(ROOT, INSTALLED)),
      ...unitSetting(unit, "ExecStart").slice(2),
    ]);
    onTestFinished(async () => void (await daemon.stop("SIGKILL")));
    await daemon.prints(/Hearth \S+ .*\n/);
    await systemd.untilStates(1);
    expect(readFileSync(`/proc/${daemon.pid}/status`, "utf8")).toMatch(`Uid:\t${USER}\t${USER}`);

    /** Reloads and stops it, and holds all that it has done against the unit's filters. */
    return async function finish() {
      daemon.signal("SIGHUP");
      await systemd.untilStates(3);
      expect(await daemon.stop()).toBe(0);
      await systemd.untilStates(4);
      expect(daemon.stderr).not.toMatch(/"level":"(warn|error)"/);

      // What comes before Node is setpriv's doing.
      const text = readFileSync(trace, "utf8").replace(/^[^]*?execve\("[^"]*node"/, "");
      const used = (pattern: RegExp) => [
        ...new Set(Array.from(text.matchAll(pattern), ([, each]) => each)),
      ];
      expect(used(/^\d+ +(\w+)\(/gm).filter((call) => call !== "execve")).toEqual(["socket"]);
      expect(unitSetting(unit, "RestrictAddressFamilies")).toEqual(
        expect.arrayContaining(used(/ socket\((AF_\w+)/g)),
      );
    };
  }

  test("a home serves port 53, mDNS, DHCP and advertisements, and root finds, saves and restores it with no flags", async () => {
    const settings = `name = "attic"
      [[upstreams]]
      servers = ["${UPSTREAM}"]
      [links.lan0]
      dhcp = "192.168.10.100-192.168.10.199"
      ra = true
      [links.iot0]`;
    const [phone, printer] = await Promise.all([
      house.plugIn("phone", "lan0"),
      house.addDevice("inkjet", "iot0", 10),
    ]);
    const [finish] = await Promise.all([
      startUnit("hearth", settings),
      startAvahi(printer, [{ name: "Inkjet", type: "_ipp._tcp", port: 631 }]),
    ]);
    const { address } = await startUdhcpc(phone, "-x", "hostname:phone").told("bound");
    expect(await phone.sh("rdisc6 -1 -r 10 eth0")).toContain("fd00:0:0:10::/64");
    await expect
      .poll(async () => (await phone.dig("_ipp._tcp.home.arpa", "PTR")).data)
      .toEqual([expect.stringMatching(/^Inkjet\./)]);
    expect(await ask("status")).toMatchObject({ name: "attic", port: 53, tlsPort: 853 });

    const backup = house.lab.scratch.path("home.tar.gz");
    expect((await sudo("backup", backup)).code).toBe(0);
    await finish();
    await house.router.sh("rm -r /var/lib/hearth/*");
    expect((await sudo("restore", backup)).code).toBe(0);
    expect(await house.router.sh(`find /var/lib/hearth ! -uid ${USER} -o -perm /077`)).toBe("");

    const finishAgain = await startUnit("hearth", settings);
    expect((await phone.dig("+tcp", "phone.home.arpa")).data).toEqual([address]);
    await finishAgain();
  });

  test("the container's entry script gives the daemon the unit's user and rights", async () => {
    await house.router.sh(`
      rm -f /run/etc/passwd /run/etc/group /run/etc/hearth/hearth.toml
      echo hearth:x:${USER}:${USER}::/:/bin/false > /run/etc/passwd
      echo hearth:x:${USER}: > /run/etc/group
      mkdir /run/bin; ln -s ${INSTALLED}/dist/bin/hearth.js /run/bin/hearth`);
    const daemon = house.router.start([
      ...["setpriv", "--bounding-set=-net_admin", "env", `PATH=/run/bin:${process.env.PATH}`],
      ...unitSetting("hearth", "Environment"),
      ...[
        `${INSTALLED}/packaging/container-entry.sh`,
        "up",
        "--link",
        "lan0",
        "--upstream",
        UPSTREAM,
      ],
    ]);
    onTestFinished(async () => void (await daemon.stop()));
    await daemon.prints(/on port 53\./);
    const status = readFileSync(`/proc/${daemon.pid}/status`, "utf8");
    expect(status).toMatch(`Uid:\t${USER}\t${USER}`);
    // Bit 10 is CAP_NET_BIND_SERVICE, and bit 13 CAP_NET_RAW.
    expect(status).toMatch(/CapEff:\t0+2400\nCapBnd:\t0+2400\n/);
  });

  test("a provider serves its zone, and can be backed up", async () => {
    const finish = await startUnit(
      "hearth-provider",
      '[provider]\ndomain = "homes.example"\nsubscriber-interfaces = ["lan0"]',
    );
    expect((await house.router.dig("@203.0.113.2", "homes.example", "SOA")).flags).toContain("aa");
    expect((await sudo("provider", "status")).code).toBe(0);
    expect((await ask("backup", house.lab.scratch.path("provider.tar.gz"))).files).toContain(
      "hearth.db",
    );
    await finish();
  });

  test("a node of a farm answers on port 53, and can be backed up", async () => {
    const finish = await startUnit("hearth-farm", `[[upstreams]]\nservers = ["${UPSTREAM}"]`);
    expect((await house.router.dig("localhost")).data).toEqual(["127.0.0.1"]);
    expect(await ask("farm", "status")).toMatchObject({ port: 53 });
    expect((await ask("backup", house.lab.scratch.path("node.tar.gz"))).files).toContain(
      "hearth.db",
    );
    await finish();
  });
});
