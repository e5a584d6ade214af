import { appendFileSync, readFileSync } from "node:fs";
import Database from "better-sqlite3";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { HEARTH, type Running } from "../support/process.js";
import { startKnot } from "./dnssec-peers.js";
import { ALL_ZONES_SERVER, type Internet, INTERNET_TOOLS, startInternet } from "./internet.js";
import { type Host, Lab, labLacks } from "./lab.js";

const SHOP = `
  www A 192.0.2.1
  * A 192.0.2.2
  inside A 192.168.1.1
  inside AAAA fd00::1
  inside HTTPS 1 . ipv4hint=192.168.1.1
  mixed A 192.0.2.3
  mixed A 127.0.0.1
  nas.allowed A 192.168.1.2
  alias CNAME nas.allowed`;

/** `own` is the router's address with each, which the system would not choose unasked. */
const PROVIDERS = {
  "isp-a": { server: "203.0.113.53", own: "203.0.113.2", prefix: "203.0.113.0/28" },
  "isp-b": { server: "203.0.113.153", own: "203.0.113.130", prefix: "203.0.113.128/28" },
};

const APEX = "$TTL 300\n@ SOA ns admin 1 300 300 3000 300\n@ NS ns.elsewhere.\n@ A 192.0.2.8\n";

const UNVALIDATED = "[resolver]\nvalidate = false\n";

const upstream = (server: string) => `[[upstreams]]\nservers = ["${server}"]\n`;

function choosing(pvd: string) {
  const labels = pvd.split(".").map((label) => String.fromCharCode(label.length) + label);
  return `+ednsopt=65010:${Buffer.from(`${labels.join("")}\0`).toString("hex")}`;
}

describeIfAvailable(
  "Hearth in front of other people's servers",
  labLacks("unbound", "knotd", "knotc", ...INTERNET_TOOLS),
  () => {
    let lab: Lab;
    let host: Host;
    let outside: Host;
    let internet: Internet;
    let starts = 0;
    const daemons: Running[] = [];

    const validating = (anchorsFile = internet.anchorsFile) =>
      `[resolver]\ntrust-anchors = "${anchorsFile}"\n`;

    async function startHearth(
      settings: string,
      { sockets = "native", stateDir = `state-${++starts}` } = {},
    ) {
      const config = lab.scratch.write(
        "hearth.toml",
        `state-dir = "${stateDir}"\ndns = { tls-port = false }\n${settings}`,
      );
      const daemon = host.start([
        ...["env", `HEARTH_SOCKETS=${sockets}`, ...HEARTH],
        ...["up", "--config", config, "--link", "lo"],
      ]);
      daemons.push(daemon);
      await daemon.prints(/Try:/);
      const status = async () =>
        JSON.parse((await host.hearth("status", "--config", config, "--json").result()).stdout);
      return { daemon, status };
    }

    /** It answers from its own data, and refuses every address but `client`. */
    async function startUnbound(address: string, client: string, record: string) {
      const config = lab.scratch.write(
        `unbound-${address}.conf`,
        `server:
          interface: ${address}@5300
          username: ""
          chroot: ""
          pidfile: ""
          use-syslog: no
          module-config: "iterator"
          access-control: 0.0.0.0/0 refuse
          access-control: 127.0.0.0/8 refuse
          access-control: ${client}/32 allow
          local-zone: "." static
          local-data: "${record}"\n`,
      );
      await host.sh(
        `for each in ${address} ${client}; do ip address replace $each/32 dev lo; done`,
      );
      const unbound = host.start(["unbound", "-d", "-c", config]);
      await unbound.prints(/start of service/);
      return unbound;
    }

    /** Has a Knot outside serve one zone, with these modules. */
    async function serve(address: string, zone: string, file: string, modules: string[] = []) {
      await outside.sh(`ip address add ${address}/32 dev lo`);
      const more = modules.map((module) => `    module: ${module}\n`).join("");
      const knot = await startKnot(
        outside,
        address,
        `zone:\n  - domain: ${zone}\n    file: ${file}\n${more}`,
      );
      await knot.prints(/loaded, serial/);
    }

    beforeAll(async () => {
      lab = await Lab.open();
      host = await lab.addHost("router");
      outside = await lab.addHost("outside");
      await host.sh(`
        ip link add wan type veth peer name wan netns outside
        ip address add 10.0.0.2/24 dev wan; ip link set wan up
        ip -n outside address add 10.0.0.1/24 dev wan; ip -n outside link set wan up
        ip route add 198.51.100.0/24 via 10.0.0.1`);
      internet = await startInternet(outside, { "example.": {}, "shop.example.": { text: SHOP } });
    });
    afterEach(() => Promise.all(daemons.splice(0).map((daemon) => daemon.stop())));
    afterAll(() => lab?.close());

    describe("with two providers that each answer only their own address", () => {
      const providers = Object.entries(PROVIDERS);
      beforeAll(async () => {
        for (const [label, { server, own }] of providers)
          await startUnbound(server, own, `who.example. 300 TXT ${label}`);
      });

      test.each([
        ["source", "native"],
        ["source", "portable"],
        ["prefixes", "native"],
        ["prefixes", "portable"],
      ])("option 65010 picks one, by `%s` and %s sockets", async (setting, sockets) => {
        const tables = providers.map(([label, { server, own, prefix }]) => {
          const from = setting === "source" ? `source = "${own}"` : `prefixes = ["${prefix}"]`;
          return `${upstream(`${server}:5300`)}pvd = "${label}.example"\n${from}\n`;
        });
        await startHearth(UNVALIDATED + tables.join(""), { sockets });

        // The third time, the reply is a ready-made one.
        for (let again = 0; again < 3; again++) {
          for (const [label] of providers) {
            const { data, text } = await host.dig(
              choosing(`${label}.example`),
              "who.example",
              "TXT",
            );
            expect(data).toEqual([`"${label}"`]);
            expect(text).toMatch(new RegExp(`OPT=65010: .*${label}`));
          }
        }
        expect((await host.dig(choosing("isp-c.example"), "who.example")).status).toBe("REFUSED");
      });

      test("the address that the system would choose is refused", async () => {
        await startHearth(UNVALIDATED + upstream(`${PROVIDERS["isp-a"].server}:5300`));
        const { status, text } = await host.dig("who.example", "TXT");
        expect(status).toBe("SERVFAIL");
        expect(text).toContain("the upstream answered REFUSED");
      });
    });

    test("Knot's BADCOOKIE is met with its cookie, which is then kept (RFC 7873 §5.3)", async () => {
      const zone = lab.scratch.write("cookies.zone", `${APEX}* A 192.0.2.9\n`);
      await serve("198.51.100.60", "jar.example", zone, ["mod-stats", "mod-cookies"]);
      await startHearth(UNVALIDATED + upstream("198.51.100.60"));

      for (const label of ["a", "b", "c"])
        expect((await host.dig(`${label}.jar.example`)).data).toEqual(["192.0.2.9"]);
      const socket = lab.scratch.path("knot-198.51.100.60/knot.sock");
      const counts = await outside.sh(`knotc -s ${socket} zone-stats jar.example`);
      expect(counts).toMatch(/response-code\[BADCOOKIE\] = 1$/m);
      expect(counts).toMatch(/request-protocol\[udp4\] = 4$/m);
      expect(counts).not.toContain("tcp4");
    });

    test("when the upstream has stopped, expired answers come with extended error 3 (RFC 8767)", async () => {
      const unbound = await startUnbound(
        "203.0.113.70",
        "203.0.113.71",
        "brief.example. 1 A 192.0.2.7",
      );
      await startHearth(`${UNVALIDATED}${upstream("203.0.113.70:5300")}source = "203.0.113.71"`);
      const fresh = await host.dig("brief.example");
      expect(fresh).toMatchObject({ data: ["192.0.2.7"], ttls: [1] });
      expect(fresh.text).not.toContain("EDE");

      await unbound.stop();
      await expect
        .poll(() => host.dig("brief.example"))
        .toMatchObject({
          data: ["192.0.2.7"],
          ttls: [30],
          text: expect.stringContaining("EDE: 3 (Stale Answer)"),
        });
      const unseen = await host.dig("unseen.example");
      expect(unseen.status).toBe("SERVFAIL");
      expect(unseen.text).toContain("EDE: 23 (Network Error)");
    });

    test("private addresses are left out of public answers, but for the excepted domains", async () => {
      const { daemon } = await startHearth(
        `${validating()}rebinding-exceptions = ["allowed.shop.example"]\n${upstream(ALL_ZONES_SERVER)}`,
      );
      const cases = [
        ["inside", "A", []],
        ["inside", "AAAA", []],
        ["inside", "HTTPS", []],
        ["mixed", "A", ["192.0.2.3"]],
        ["alias", "A", ["nas.allowed.shop.example."]],
      ] as const;
      for (let again = 0; again < 3; again++) {
        for (const [label, type, data] of cases) {
          const reply = await host.dig(`${label}.shop.example`, type);
          expect(reply).toMatchObject({ status: "NOERROR", data });
          expect(reply.text).toContain("EDE: 15 (Blocked)");
          expect(reply.flags).not.toContain("ad");
        }
      }
      expect((await host.dig("+cd", "+dnssec", "inside.shop.example")).answers).toEqual([]);
      const excepted = await host.dig("nas.allowed.shop.example");
      expect(excepted.data).toEqual(["192.168.1.2"]);
      expect(excepted.flags).toContain("ad");
      await daemon.prints(/inside\.shop\.example leads to a private address/);
    });

    describe("with an upstream that has the same records and no signatures", () => {
      const STRIPPER = "198.51.100.61";
      beforeAll(() =>
        serve(
          STRIPPER,
          ".",
          lab.scratch.write(
            "bare.zone",
            `${APEX}$ORIGIN shop.example.\n${SHOP.replace(/^ +/gm, "")}\n`,
          ),
        ),
      );

      test("beside a sound upstream it is found out, and every answer is authentic", async () => {
        const { daemon, status } = await startHearth(
          validating() + upstream(STRIPPER) + upstream(ALL_ZONES_SERVER),
        );
        for (const label of ["a", "b", "c", "d"]) {
          const { data, flags } = await host.dig(`${label}.shop.example`);
          expect(data).toEqual(["192.0.2.2"]);
          expect(flags).toContain("ad");
        }
        await daemon.prints(/Upstream 198\.51\.100\.61\S* strips DNSSEC signatures/);
        expect((await status()).upstreams).toMatchObject([
          { state: "stripping" },
          { state: "answering" },
        ]);
      });

      test("alone it makes names fail, and the log says why", async () => {
        const { daemon } = await startHearth(validating() + upstream(STRIPPER));
        expect((await host.dig("www.shop.example")).status).toBe("SERVFAIL");
        await daemon.prints(/No server passes DNSSEC signatures on, so every name outside/);
      });

      test("alone and with the default settings, names resolve with extended error 5", async () => {
        const { status } = await startHearth(upstream(STRIPPER));
        const { data, flags, text } = await host.dig("www.shop.example");
        expect(data).toEqual(["192.0.2.1"]);
        expect(flags).not.toContain("ad");
        expect(text).toContain("EDE: 5 (DNSSEC Indeterminate)");
        expect((await status()).resolver.validation).toBe("lapsed");
      });
    });

    describe("trust anchors", () => {
      const verdict = async (name: string) => {
        const { status, flags } = await host.dig(name);
        return status + (flags.includes("ad") ? " AD" : "");
      };

      test("a new key's hold-down is in hearth.db, and goes on over a restart (RFC 5011 §2.2)", async () => {
        const folder = lab.scratch.path("rolling");
        const zone = lab.scratch.write("rolling/zone", `$ORIGIN roll.example.\n${APEX}`);
        const newKey = async () =>
          (await outside.sh(`cd ${folder}; ldns-keygen -a ED25519 -k roll.example.`)).trim();
        const [old, next] = [await newKey(), await newKey()];
        const published = readFileSync(`${folder}/${next}.key`, "utf8");
        appendFileSync(zone, published);
        await outside.sh(`cd ${folder}; ldns-signzone zone ${old}`);
        await serve("198.51.100.62", "roll.example", `${zone}.signed`);

        async function runOnce() {
          const settings = validating(`${folder}/${old}.ds`) + upstream("198.51.100.62");
          const { daemon } = await startHearth(settings, { stateDir: "state-rolling" });
          expect(await verdict("roll.example")).toBe("NOERROR AD");
          await daemon.stop();
          const database = new Database(lab.scratch.path("state-rolling/hearth.db"));
          const values = database.prepare("SELECT value FROM anchors").pluck().all() as string[];
          database.close();
          return {
            log: daemon.stdout + daemon.stderr,
            rows: values.map((each) => JSON.parse(each)),
          };
        }

        const first = await runOnce();
        const key = /DNSKEY\s+257 3 (15 \S+)/.exec(published)[1];
        expect(first.log).toMatch(/Key \d+ of roll\.example is new/);
        expect(first.rows).toMatchObject([
          { key: "roll.example.", note: { hasValidated: true, keys: [{ key, state: "pending" }] } },
        ]);
        const second = await runOnce();
        expect(second.log).not.toContain("is new");
        expect(second.rows).toEqual(first.rows);
      });

      test("an edit of the file takes effect with no restart, cached answers and all", async () => {
        const write = (text: string) => lab.scratch.write("edited.ds", text);
        const right = internet.dsOf(".");
        await startHearth(validating(write(right)) + upstream(ALL_ZONES_SERVER));
        for (let again = 0; again < 3; again++)
          expect(await verdict("www.shop.example")).toBe("NOERROR AD");

        write(right.replace(/[0-9a-f]{64}/, "0".repeat(64)));
        await expect.poll(() => verdict("www.shop.example")).toBe("SERVFAIL");
        write(internet.dsOf("shop.example."));
        await expect.poll(() => verdict("www.shop.example")).toBe("NOERROR AD");
        expect(await verdict("ns.example")).toBe("NOERROR");
      });
    });
  },
);
