import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parseDig } from "../support/dig.js";
import { describeIfAvailable } from "../support/needs.js";
import { type Internet, INTERNET_TOOLS, startInternet } from "./internet.js";
import { type Host, Lab, labLacks } from "./lab.js";

const TEXT = `
  www A 192.0.2.1
  a.b.deep A 192.0.2.2
  *.wild A 192.0.2.3
  alias CNAME www
  away CNAME www.plain.example.
  old DNAME rsa.example.
  big TXT ${`${"x".repeat(250)} `.repeat(8)}`;

const dropping = (pattern: RegExp) => (text: string) =>
  text
    .split("\n")
    .filter((line) => !pattern.test(line))
    .join("\n");

const SECURE = {
  rsa: { algorithm: "RSASHA256" },
  rsa1: { algorithm: "RSASHA1-NSEC3-SHA1", denial: "nsec3" },
  rsa512: { algorithm: "RSASHA512" },
  p256: { denial: "nsec3" },
  p384: { algorithm: "ECDSAP384SHA384" },
  ed25519: { algorithm: "ED25519" },
  ed448: { algorithm: "ED448", denial: "nsec3" },
};
const BROKEN = {
  expired: { signing: { flags: ["-i", "20200101", "-e", "20200201"] } },
  early: { signing: { flags: ["-i", "20500101", "-e", "20500201"] } },
  altered: { damage: (text) => text.replace("192.0.2.1", "192.0.2.66") },
  bare: { damage: dropping(/^www.*\tRRSIG\tA /) },
  keyless: { damage: dropping(/\tDNSKEY\t257/) },
  gapless: { damage: dropping(/\tNSEC\t/) },
};

const ZONES = {
  "example.": { signing: { algorithm: "RSASHA256", denial: "opt-out" } },
  "plain.example.": {
    text: `${TEXT}\nback CNAME www.p256.example.\nbad CNAME www.expired.example.`,
    signing: "unsigned",
  },
  "island.plain.example.": { text: TEXT },
  "plain.rsa.example.": { text: TEXT, signing: "unsigned" },
  "costly.example.": { text: TEXT, signing: { denial: "nsec3", flags: ["-t", "200"] } },
  ...Object.fromEntries(
    Object.entries(SECURE).map(([label, signing]) => [
      `${label}.example.`,
      { text: TEXT, signing },
    ]),
  ),
  ...Object.fromEntries(
    Object.entries(BROKEN).map(([label, zone]) => [`${label}.example.`, { text: TEXT, ...zone }]),
  ),
};

const SHAPES = {
  "www A": "NOERROR",
  "www MX": "NOERROR",
  "no A": "NXDOMAIN",
  "b.deep A": "NOERROR",
  "a.b.deep A": "NOERROR",
  "x.y.wild A": "NOERROR",
  "x.wild MX": "NOERROR",
  "alias A": "NOERROR",
  "big TXT": "NOERROR",
};
const within = (zone: string, ad: string) =>
  Object.entries(SHAPES).map(([question, code]) => [
    question.replace(" ", `.${zone}.example `),
    code + ad,
  ]);

/** Each question, with the code and AD bit that both must give. */
const CASES = {
  secure: [
    ...Object.keys(SECURE).flatMap((zone) => within(zone, " AD")),
    [". SOA", "NOERROR AD"],
    ["nowhere A", "NXDOMAIN AD"],
    ["rsa.example DS", "NOERROR AD"],
    ["rsa.example DNSKEY", "NOERROR AD"],
    ["plain.rsa.example DS", "NOERROR AD"],
    ["www.old.p256.example A", "NOERROR AD"],
    ["no.old.p256.example A", "NXDOMAIN AD"],
    ["www.costly.example A", "NOERROR AD"],
    ["alias.rsa.example NSEC3", "NOERROR AD"],
    ["alias.p256.example NSEC3", "NOERROR AD"],
    ["alias.altered.example CNAME", "NOERROR AD"],
  ],
  unsigned: [
    ...["plain", "island.plain", "plain.rsa"].flatMap((zone) => within(zone, "")),
    ["no.example A", "NXDOMAIN"],
    ["plain.example DS", "NOERROR"],
    ["away.rsa.example A", "NOERROR"],
    ["back.plain.example A", "NOERROR"],
    ["no.costly.example A", "NXDOMAIN"],
  ],
  broken: [
    ...["expired", "early", "altered", "bare", "keyless"].flatMap((zone) => [
      [`www.${zone}.example A`, "SERVFAIL"],
      [`alias.${zone}.example A`, "SERVFAIL"],
    ]),
    ...[
      "no.gapless.example A",
      "www.gapless.example MX",
      "x.wild.gapless.example A",
      "bad.plain.example A",
    ].map((question) => [question, "SERVFAIL"]),
  ],
};

const PORTS = { upstream: 5300, dnsmasq: 5301 };

describeIfAvailable(
  "Hearth beside Unbound, on an internet of NSD",
  labLacks("unbound", ...INTERNET_TOOLS),
  () => {
    let lab: Lab;
    let host: Host;
    let internet: Internet;

    async function startUnbound(port: number, more: string) {
      const config = lab.scratch.write(
        `unbound-${port}.conf`,
        `server:
        interface: 127.0.0.1@${port}
        username: ""
        chroot: ""
        pidfile: ""
        use-syslog: no
        do-ip6: no
        do-not-query-localhost: no
        root-hints: "${internet.hintsFile}"
        ${more}\n`,
      );
      await host.start(["unbound", "-d", "-c", config]).prints(/start of service/);
    }

    async function startHearth(port: number, mode: string, upstreamPort: number) {
      const config = lab.scratch.write(
        `hearth-${port}.toml`,
        `state-dir = "state-${port}"
      dns = { port = ${port}, tls-port = false }
      resolver = { mode = "${mode}", trust-anchors = "${internet.anchorsFile}", root-hints = "${internet.hintsFile}" }`,
      );
      const upstream = mode === "forward" ? ["--upstream", `127.0.0.1:${upstreamPort}`] : [];
      await host.hearth("up", "--config", config, "--link", "lo", ...upstream).prints(/Try:/);
    }

    /** One dig for them all, in order, so that later ones meet what earlier ones have cached. */
    async function verdicts(port: number, cases: string[][]) {
      const file = lab.scratch.write(
        `questions-${port}`,
        cases.map(([question]) => `${question}\n`).join(""),
      );
      const { text } = await host.dig("-p", String(port), "+dnssec", "-f", file);
      return text
        .split(";; Got answer:")
        .slice(1)
        .map((part, index) => {
          const { status, flags, answers } = parseDig(part);
          return {
            question: cases[index][0],
            verdict: status + (flags.includes("ad") ? " AD" : ""),
            answers: answers.sort(),
          };
        });
    }

    beforeAll(async () => {
      lab = await Lab.open();
      host = await lab.addHost("router");
      internet = await startInternet(host, ZONES);
      await startUnbound(PORTS.upstream, 'module-config: "iterator"');
      const flags = `--no-daemon --conf-file=/dev/null --no-resolv --no-hosts --bind-interfaces --listen-address=127.0.0.1 --port=${PORTS.dnsmasq} --server=127.0.0.1#${PORTS.upstream}`;
      await host.start(["dnsmasq", ...flags.split(" ")]).prints(/using nameserver/);
    });
    afterAll(() => lab?.close());

    describe.each([
      ["recursive", "recursive", 5310, undefined],
      ["forwarding to Unbound", "forward", 5320, PORTS.upstream],
      ["forwarding through dnsmasq", "forward", 5330, PORTS.dnsmasq],
    ])("%s", (_, mode, port, upstreamPort) => {
      beforeAll(async () => {
        const forwarding = upstreamPort
          ? `forward-zone:\n name: "."\n forward-addr: 127.0.0.1@${PORTS.upstream}`
          : "";
        await startUnbound(port + 1, `trust-anchor-file: "${internet.anchorsFile}"\n${forwarding}`);
        await startHearth(port, mode, upstreamPort);
      });

      test.each(Object.entries(CASES))(
        "they agree on code, AD and answer for %s names, cached or not",
        async (_, cases) => {
          const unbound = await verdicts(port + 1, cases);
          expect(unbound.map(({ question, verdict }) => [question, verdict])).toEqual(cases);
          for (let again = 0; again < 3; again++)
            expect(await verdicts(port, cases)).toEqual(unbound);
        },
      );

      test("dig shows why a name fails, and gets it with +cd", async () => {
        const ask = (...more: string[]) =>
          host.dig("-p", String(port), "www.expired.example", ...more);
        expect((await ask()).text).toContain(
          "EDE: 7 (Signature Expired): (the signature of expired.example DNSKEY has expired)",
        );
        expect((await ask("+cd")).data).toEqual(["192.0.2.1"]);
      });
    });
  },
);
