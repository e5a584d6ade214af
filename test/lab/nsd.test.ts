import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { DIG, parseDig } from "../support/dig.js";
import { describeIfAvailable } from "../support/needs.js";
import { ROOT } from "../support/process.js";
import { type Host, Lab, labLacks } from "./lab.js";

const NAMES =
  `@ ns host HoSt absent.empty empty b.empty a.b.empty alias chain dangling wild x.wild a.b.wild *.wild y.*.wild
  exact.wild gap.wild y.gap.wild x.to any.hollow moved x.moved exact.moved y.gap.moved
  ${"b".repeat(60)}.${"b".repeat(20)}.long child ns.child x.child plain into`.split(/\s+/);
const TYPES = ["A", "AAAA", "TXT", "MX", "NS", "DS", "SOA", "CNAME", "DNAME"];

describeIfAvailable("authoritative answers beside NSD's", labLacks("nsd"), () => {
  let lab: Lab, host: Host;
  const ZONES = ["home.arpa", "corner.example"];

  beforeAll(async () => {
    lab = await Lab.open();
    host = await lab.addHost("server");
    const text = readFileSync(join(ROOT, "test/fixtures/tricky.zone"), "utf8");
    const files = ZONES.map((zone) => lab.scratch.write(zone, `$ORIGIN ${zone}.\n${text}`));
    const nsdConfig = lab.scratch.write(
      "nsd.conf",
      `server:\n ip-address: 127.0.0.2\n username: ""\n database: ""\n pidfile: ""\n rrl-ratelimit: 0\n zonesdir: "${lab.scratch.dir}"\n` +
        ` zonelistfile: zone.list\n xfrdfile: ""\n xfrdir: .\nremote-control:\n control-enable: no\n` +
        ZONES.map((zone) => `zone:\n name: ${zone}\n zonefile: ${zone}\n`).join(""),
    );
    const config = lab.scratch.write(
      "hearth.toml",
      `state-dir = "state"\nzone-files = ${JSON.stringify(files)}`,
    );
    await host.start(["nsd", "-d", "-c", nsdConfig]).prints(/nsd started/);
    await host.hearth("up", "--config", config, "--upstream", "127.0.0.3").prints(/Try:/);
  });
  afterAll(() => lab?.close());

  test.each(ZONES)("they agree on every name and type in %s", async (zone) => {
    const questions = NAMES.flatMap((name) =>
      TYPES.map((type) => `${name === "@" ? "" : `${name}.`}${zone} ${type}`),
    );
    const batch = lab.scratch.write("questions", questions.join("\n"));
    const repliesOf = async (server: string) => {
      const { stdout } = await host.start([...DIG, `@${server}`, "-f", batch]).result();
      return stdout
        .split(";; Got answer:")
        .slice(1)
        .map(parseDig)
        .map(({ status, flags, answers, authorities }, index) => ({
          question: questions[index],
          status,
          isAuthoritative: flags.includes("aa"),
          answers: answers.map((record) => record.toLowerCase()).sort(),
          // NSD adds the zone's own NS records to a positive answer, which no RFC asks for.
          authorities: authorities
            .map((record) => record.toLowerCase())
            .filter((record) => !record.startsWith(`${zone}. ns`))
            .sort(),
        }));
    };
    const [ours, theirs] = await Promise.all(["127.0.0.1", "127.0.0.2"].map(repliesOf));
    expect(ours).toHaveLength(questions.length);
    expect(ours).toEqual(theirs);
  });
});
