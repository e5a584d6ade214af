/** Plays one scenario against the home role, on the simulated network. */
import { Rcode } from "../../src/dns/codes.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { serveDns } from "../sim/server.js";
import { differences, parseScenario, type Scenario } from "./format.js";

/** Returns what went wrong, and every query that Hearth sent. */
export async function replay(text: string) {
  const { config, ranges, steps } = parseScenario(text);
  const home = await simulatedHome(describeHome(config));
  home.clock.epoch = dateOf(config) ?? home.clock.epoch;
  const problems: string[] = [];
  const traffic: string[] = [];
  const oneShots = steps.filter(({ kind }) => kind === "REPLY").map(({ entry }) => entry);
  let now = 0;

  const answer = (address: string, bytes: Uint8Array) => {
    const query = decodeMessage(bytes);
    const fits = (entry) => differences(entry, query).length === 0;
    const entry =
      ranges
        .filter(
          ({ from, to, addresses }) =>
            from <= now && now <= to && (addresses.length === 0 || addresses.includes(address)),
        )
        .flatMap(({ entries }) => entries)
        .find(fits) ??
      (oneShots.some(fits) ? oneShots.splice(oneShots.findIndex(fits), 1)[0] : undefined);
    const [{ name, type }] = query.questions;
    traffic.push(`step ${now}: ${address} ${name} ${type}${entry ? "" : " (not scripted)"}`);
    return replyFrom(entry, query);
  };
  for (const address of addressesIn({ config, ranges, steps })) {
    const host = /^127\.|^::1$/.test(address) ? home.router : home.anywhere(address);
    await serveDns(host, address, (bytes, { send }) => send(answer(address, bytes)));
  }

  const { client } = home.on("lan");
  let last;
  for (const { id, kind, words, entry } of steps) {
    now = id;
    if (kind === "TIME_PASSES") await home.clock.advance(seconds(Number(words.at(-1))));
    // By TCP, since the scenarios count on replies of up to 4,096 bytes.
    else if (kind === "QUERY")
      last = await (entry.raw
        ? home.clock.until(client.start(entry.raw))
        : client.askByTcp(entry.message));
    else if (kind === "CHECK_ANSWER") {
      const found = last.message ? differences(entry, last.message) : ["no reply"];
      const why = found.length > 0 && last.error ? [`because ${last.error}`] : [];
      problems.push(...[...found, ...why].map((problem) => `step ${id}: ${problem}`));
    } else if (kind !== "REPLY") throw new Error(`STEP ${kind} is not supported`);
  }
  await home.hearth.stop();
  return { problems, traffic };
}

function replyFrom(entry, query) {
  if (!entry)
    return encodeMessage({
      ...query,
      flags: { response: true },
      rcode: Rcode.SERVFAIL,
      edns: undefined,
    });
  const { adjust, raw, message } = entry;
  if (adjust.includes("do_not_answer")) return undefined;
  if (raw)
    return adjust.includes("raw_id")
      ? Buffer.concat([encodeMessage(query).subarray(0, 2), raw.subarray(2)])
      : raw;
  const { name } = query.questions[0];
  const questions = adjust.includes("copy_query")
    ? query.questions
    : message.questions.map((question) => ({ ...question, name }));
  return encodeMessage({ ...message, id: query.id, questions });
}

/** Those that have a script, and any other that a record could lead to. */
function addressesIn({ config, ranges, steps }: Scenario) {
  const entries = [
    ...ranges.flatMap(({ entries }) => entries),
    ...steps.flatMap(({ entry }) => entry ?? []),
  ];
  const mentioned = entries
    .flatMap(({ message }) => [...message.answers, ...message.additionals])
    .flatMap(({ data }) => data.address?.toString() ?? []);
  const scripted = [
    ...ranges.flatMap(({ addresses }) => addresses),
    ...valuesOf(config, "stub-addr"),
    ...valuesOf(config, "forward-addr"),
  ];
  return new Set([...scripted, ...mentioned]);
}

const valuesOf = (config, wanted: string) =>
  config.filter(([key]) => key === wanted).map(([, value]) => value);

function describeHome(config) {
  const [[root], [upstream], anchors] = ["stub-addr", "forward-addr", "trust-anchor"].map((key) =>
    valuesOf(config, key),
  );
  const settings = `
    dns.listen = ["192.168.10.1"]
    [resolver]
    mode = "${upstream ? "forward" : "recursive"}"
    validate = ${anchors.length > 0}
    trust-anchors = "anchors"
    negative-trust-anchors = ${JSON.stringify(valuesOf(config, "domain-insecure"))}
    root-hints = "hints"
    qname-minimisation = ${!valuesOf(config, "query-minimization").includes("off")}
    rebinding-protection = false
    ${upstream ? `[[upstreams]]\nservers = ["${upstream}"]` : ""}`;
  const hints = `. NS k.root-servers.net.\nk.root-servers.net. ${root?.includes(":") ? "AAAA" : "A"} ${root}`;
  return { settings, files: { anchors: anchors.join("\n"), hints } };
}

function dateOf(config) {
  const [[date], [timestamp]] = ["val-override-date", "val-override-timestamp"].map((key) =>
    valuesOf(config, key),
  );
  if (timestamp) return seconds(Number(timestamp));
  return date && Date.parse(date.replace(/(....)(..)(..)(..)(..)(..)/, "$1-$2-$3T$4:$5:$6Z"));
}
