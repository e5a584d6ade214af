/** strongSwan as an away device, behind a café's NAT, with the profile that `hearth away add` wrote. */
import { readFileSync, statSync } from "node:fs";
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { HEARTH, ROOT } from "../support/process.js";
import { House, UPSTREAM } from "./house.js";
import { type Host, labLacks } from "./lab.js";
import { Charon, STRONGSWAN } from "./strongswan.js";

const [NAS, SENSOR] = ["192.168.10.5", "192.168.20.7"];
const settingsWith = (more = "") => `
records = ["nas A ${NAS}", "sensor A ${SENSOR}"]
[away]
id = "home.example"
address = "203.0.113.2"
pool = ["10.99.0.0/24", "fd00:0:0:99::/64"]
${more}`;

describeIfAvailable(
  "strongSwan away",
  labLacks(...STRONGSWAN, "nft", "ping", "tcpdump", "tshark", "setpriv"),
  () => {
    let house: House;
    let laptop: Host;
    let hearth: Awaited<ReturnType<House["startHearth"]>>;
    let charon: Charon;
    let profile: string;

    const command = (...args: string[]) => house.router.hearth(...args, ...hearth.flags).result();
    const device = async (name = "laptop") =>
      (await hearth.ask("away")).devices.find((each) => each.name === name);
    const reaches = async (address: string) =>
      (await laptop.start(["ping", "-c1", "-i0.1", "-w2", address]).result()).code === 0;
    const short = async (host: Host, ...args: string[]) =>
      (await host.start(["dig", "+short", "+tries=1", ...args]).result()).stdout.trim();
    const timesLogged = (pattern: RegExp) => charon.log.split(pattern).length - 1;

    async function add(name: string) {
      const added = await hearth.ask(
        "away",
        "add",
        name,
        "--output",
        house.lab.scratch.path("out"),
      );
      for (const file of [added.profile, added.swanctl])
        expect(statSync(file).mode & 0o777).toBe(0o600);
      return readFileSync(added.swanctl, "utf8");
    }

    /** The newest IKE SA's, as a row of tshark's table. charon logs its keys as hex dumps. */
    async function decryptionRow() {
      const log = readFileSync(house.lab.scratch.path("keys"), "utf8");
      const keyOf = (name: string) =>
        log
          .split(`${name} secret => 36 bytes`)
          .at(-1)
          .split("\n")
          .slice(1, 4)
          .flatMap((line) => /: ((?:[0-9A-F]{2} )+)/.exec(line)[1].split(" "))
          .join("");
      const [, ours, theirs] = /(\w{16})_i\*? (\w{16})_r/.exec(await charon.sas());
      const cipher = '"AES-GCM-256 with 16 octet ICV [RFC5282]"';
      return `${ours},${theirs},${keyOf("Sk_ei")},${keyOf("Sk_er")},${cipher},,,"NONE [RFC4306]"`;
    }

    async function connect(swanctl = profile) {
      await charon.load(swanctl);
      expect((await charon.initiate()).code, charon.log).toBe(0);
    }

    async function reload(more: string) {
      const reloads = () =>
        hearth.daemon.stderr.concat(hearth.daemon.stdout).split("been reloaded").length;
      const before = reloads();
      hearth.rewriteSettings(settingsWith(more));
      hearth.daemon.signal("SIGHUP");
      await expect.poll(reloads).toBe(before + 1);
    }

    beforeAll(async () => {
      house = await House.build();
      await house.addDevice("nas", "lan0", 5);
      laptop = await house.lab.addHost("laptop");
      await house.internet.sh(`
      echo 1 > /proc/sys/net/ipv4/ip_forward
      ip route del 192.168.0.0/16
      for n in 1 2; do
        ip link add cafe$n up type veth peer wlan$n netns laptop
        ip address add 172.16.$n.1/24 dev cafe$n
      done
      nft 'add table ip nat; add chain ip nat out { type nat hook postrouting priority 100; }'
      nft add rule ip nat out ip saddr 172.16.1.0/24 meta l4proto udp masquerade to :11000-11999
      nft add rule ip nat out ip saddr 172.16.2.0/24 meta l4proto udp masquerade to :12000-12999`);
      await laptop.sh(`
      ip address add 172.16.1.2/24 dev wlan1; ip link set wlan1 up
      ip route add default via 172.16.1.1`);
      hearth = await house.startHearth({ settings: settingsWith() });
      profile = await add("laptop");
      charon = await Charon.start(
        laptop,
        profile,
        `filelog {\nkeys {\npath = ${house.lab.scratch.path("keys")}\nike = 4\nflush_line = yes\n}\n}`,
      );
    });
    afterEach(() => charon.swanctl("--terminate", "--ike", "home", "--force", "--timeout", "2"));
    afterAll(() => house?.lab.close());

    test("connects through NAT, has a name, and reaches a home host by its name", async () => {
      await connect();
      expect(charon.log).toContain("local host is behind NAT");
      expect(await short(laptop, "@10.99.0.1", "nas.home.arpa")).toBe(NAS);
      expect(await short(laptop, "@fd00:0:0:99::1", "+tcp", "nas.home.arpa")).toBe(NAS);
      expect([await reaches(NAS), await reaches("fd00:0:0:10::5")]).toEqual([true, true]);
      expect(await short(house.router, "@192.168.10.1", "laptop.home.arpa")).toBe("10.99.0.2");
      expect(await device()).toMatchObject({
        connected: true,
        from: expect.stringMatching(/^203\.0\.113\.53:11\d{3}$/),
        mobility: "mobike",
      });
      const key = /secret = "(\w{64})"/.exec(profile)[1];
      expect(hearth.daemon.stdout + hearth.daemon.stderr).not.toContain(key);
      expect(hearth.daemon.stderr).not.toMatch(/"level":"(warn|error)".*(away|tunnel|IKE)/i);
    });

    test.each([
      ["X25519", "x25519", "aes256gcm16-x25519", /ESP:AES_GCM_16-256\/CURVE_25519/],
      ["P-256", "ecp256", "aes128gcm16-ecp256", /ESP:AES_GCM_16-128\/ECP_256/],
      ["no PFS", "x25519", "aes256gcm16", /ESP:AES_GCM_16-256\n/],
    ])("both ends rekey both kinds of SA, with %s", async (_, group, esp, suite) => {
      const swanctl = profile
        .replace(/ proposals = .*/, ` proposals = aes256gcm16-prfsha384-${group}`)
        .replace(/esp_proposals = .*/, `esp_proposals = ${esp}`);
      const spis = async () => {
        const sas = await charon.sas();
        const ike = /ESTABLISHED, IKEv2, (\w+)_i/.exec(sas)?.[1];
        return { ike, child: /INSTALLED[^]*? in +(\w+)/.exec(sas)?.[1] };
      };
      await reload("");
      await connect(swanctl);
      for (const kind of ["child", "ike"]) {
        const before = (await spis())[kind];
        await charon.swanctl("--rekey", `--${kind}`, "home");
        await expect.poll(async () => (await spis())[kind] ?? before).not.toBe(before);
        expect(await reaches(NAS)).toBe(true);
      }
      expect(await charon.sas()).toMatch(suite);
      await charon.swanctl("--terminate", "--ike", "home");

      await reload("rekey-seconds = 2\nike-rekey-seconds = 3");
      onTestFinished(() => reload(""));
      await connect(swanctl);
      const first = await spis();
      const areNew = async () =>
        Object.entries(await spis()).map(([kind, spi]) => (spi ?? first[kind]) !== first[kind]);
      await expect.poll(areNew, { timeout: 10_000, interval: 200 }).toEqual([true, true]);
      expect(await reaches(NAS)).toBe(true);
      expect(await charon.sas()).toMatch(suite);
    });

    test("reauthenticates, and keeps its address", async () => {
      await connect();
      const before = timesLogged(/CHILD_SA home\{\d+\} established/);
      await charon.swanctl("--rekey", "--ike", "home", "--reauth");
      await expect
        .poll(() => timesLogged(/CHILD_SA home\{\d+\} established/), { timeout: 10_000 })
        .toBe(before + 1);
      expect(await reaches(NAS)).toBe(true);
      expect(await short(house.router, "@192.168.10.1", "laptop.home.arpa")).toBe("10.99.0.2");
    });

    test("moves to another network with MOBIKE, and tshark finds no fault in any of it", async () => {
      const capture = house.lab.scratch.path("ike.pcap");
      const tcpdump = house.router.start([
        "sh",
        "-c",
        `exec tcpdump --immediate-mode -Z root -Ui wan0 -w ${capture} udp`,
      ]);
      await tcpdump.prints(/listening on/);
      await connect();
      const keys = `uat:ikev2_decryption_table:${await decryptionRow()}`;
      const { admitted } = (await hearth.ask("away")).counters;
      await laptop.sh(`
      ip address add 172.16.2.2/24 dev wlan2; ip link set wlan2 up
      ip link set wlan1 down; ip route add default via 172.16.2.1`);
      await expect
        .poll(async () => (await device()).from, { timeout: 10_000 })
        .toMatch(/:12\d{3}$/);
      expect(await reaches(NAS)).toBe(true);
      expect((await hearth.ask("away")).counters.admitted).toBe(admitted);
      await tcpdump.stop();

      const tshark = house.router.start([
        ...[
          "tshark",
          "-o",
          keys,
          "-r",
          capture,
          "-Y",
          "isakmp && ip.src == 203.0.113.2",
          "-T",
          "fields",
        ],
        ...[
          "-e",
          "isakmp.exchangetype",
          "-e",
          "_ws.expert",
          "-e",
          "_ws.malformed",
          "-e",
          "isakmp.id.data.fqdn",
        ],
      ]);
      const lines = (await tshark.result()).stdout.trim().split("\n");
      // Only its identity, which shows that the payloads were decrypted, may follow an exchange's number.
      const words = new Set(lines.flatMap((line) => line.trim().split(/\t+/)));
      words.delete("36");
      expect(words).toEqual(new Set(["34", "35", "37", "home.example"]));
    });

    test("a wrong key is refused", async () => {
      await charon.load(profile.replace(/secret = ".{4}/, 'secret = "oops'));
      expect((await charon.initiate()).stdout).toContain("AUTHENTICATION_FAILED");
      await hearth.daemon.prints(/has been refused as .*laptop/);
      expect(await device()).toMatchObject({ connected: false });
    });

    test("a guest link sees only its grants, and the doctor finds nothing wrong with it", async () => {
      await reload('role = "guest"\nsees = ["iot0"]');
      onTestFinished(() => reload(""));
      const guest = await add("visitor");
      expect(guest).toMatch(/remote_ts = .*192\.168\.20\.0/);
      expect(guest).not.toContain("192.168.10.0");
      await connect(guest);
      expect(await short(laptop, "@10.99.0.1", "sensor.home.arpa")).toBe(SENSOR);
      expect((await laptop.dig("@10.99.0.1", "nas.home.arpa")).status).toBe("NXDOMAIN");
      const { findings } = await hearth.ask("doctor");
      expect(findings.filter((each) => /away/.test(JSON.stringify(each)))).toEqual([]);
    });

    test("revoking ends the tunnel, and the key is of no more use", async () => {
      await connect();
      expect((await command("away", "revoke", "laptop")).stdout).toBe(
        "Revoked laptop, and ended 1 tunnel.\n",
      );
      await expect.poll(() => charon.sas()).toBe("");
      expect(await short(house.router, "@192.168.10.1", "laptop.home.arpa")).toBe("");
      expect((await charon.initiate()).stdout).toContain("AUTHENTICATION_FAILED");
    });

    test("its interface is made again if it is removed", async () => {
      await house.router.sh("ip link delete away0");
      await expect
        .poll(() => house.router.sh("ip address"), { timeout: 10_000 })
        .toContain("10.99.0.1/24");
      await connect(await add("phone"));
      await expect.poll(() => short(laptop, "@10.99.0.1", "nas.home.arpa")).toBe(NAS);
    });

    test("with the unit's capabilities it only warns, and with the drop-in's it serves", async () => {
      const tablet = await add("tablet");
      await hearth.daemon.stop();
      const startWith = async (...files: string[]) => {
        const text = files
          .map((file) => readFileSync(`${ROOT}/packaging/${file}`, "utf8"))
          .join("");
        const rights = text
          .match(/^CapabilityBoundingSet=.*/gm)
          .join(" ")
          .match(/(?<=CAP_)\w+/g);
        const bounds = `--bounding-set=-all,+${rights.join(",+").toLowerCase()}`;
        const daemon = house.router.start([
          "setpriv",
          bounds,
          ...HEARTH,
          "up",
          ...hearth.flags,
          "--upstream",
          UPSTREAM,
        ]);
        await daemon.prints(/Try: /);
        return daemon;
      };
      const unfit = await startWith("hearth.service");
      expect(unfit.stdout).toMatch(/Away devices cannot connect: .*CAP_NET_ADMIN/);
      expect(await short(house.router, "@192.168.10.1", "nas.home.arpa")).toBe(NAS);
      await unfit.stop();

      await startWith("hearth.service", "hearth-away.conf");
      await connect(tablet);
      expect(await reaches(NAS)).toBe(true);
    });
  },
);
