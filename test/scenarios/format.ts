/** Reads the replay scenarios of Deckard, and the entries that Unbound's signature tests share with them. */
import { formatRcode, Opcode, parseType, Rcode } from "../../src/dns/codes.js";
import { makeEdns, makeMessage, makeQuestion, type Message } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { formatRecord } from "../../src/dns/record-text.js";
import { recordsOfFile } from "../support/records.js";

export interface Entry {
  match: string[];
  adjust: string[];
  message: Message;
  raw?: Buffer;
}

export interface Scenario {
  config: [key: string, value: string][];
  ranges: { from: number; to: number; addresses: string[]; entries: Entry[] }[];
  steps: { id: number; kind: string; words: string[]; entry?: Entry }[];
}

const FLAGS = {
  QR: "response",
  AA: "authoritative",
  TC: "truncated",
  RD: "recursionDesired",
  RA: "recursionAvailable",
  AD: "authenticData",
  CD: "checkingDisabled",
};
const RCODES = { ...Rcode, YXRRSET: 7, NXRRSET: 8 };
const SECTIONS = { ANSWER: "answers", AUTHORITY: "authorities", ADDITIONAL: "additionals" };

function linesOf(text: string) {
  return text
    .split("\n")
    .map((line) => /^(?:"(?:\\.|[^"])*"|\\.|[^;])*/.exec(line)[0].trim())
    .filter(Boolean);
}

export function parseScenario(text: string): Scenario {
  const lines = linesOf(text);
  const config = lines.splice(0, lines.indexOf("CONFIG_END")).flatMap((line) => {
    const [, key, value] = /^([\w-]+):\s*"?([^#"]*)/.exec(line) ?? [];
    return key ? [[key, value.trim()]] : [];
  });
  const scenario = { config, ranges: [], steps: [] };
  let range;
  while (lines.length > 0) {
    const [keyword, ...words] = lines.shift().split(/\s+/);
    if (keyword === "RANGE_BEGIN") {
      range = {
        from: Number(words[0]),
        to: Number(words[1]),
        addresses: words.slice(2),
        entries: [],
      };
      scenario.ranges.push(range);
    } else if (keyword === "ADDRESS") range.addresses.push(words[0]);
    else if (keyword === "RANGE_END") range = undefined;
    else if (keyword === "STEP")
      scenario.steps.push({ id: Number(words[0]), kind: words[1], words: words.slice(2) });
    else if (keyword === "ENTRY_BEGIN" && range) range.entries.push(takeEntry(lines));
    else if (keyword === "ENTRY_BEGIN") scenario.steps.at(-1).entry = takeEntry(lines);
  }
  return scenario;
}

export function parseEntries(text: string) {
  const [lines, entries] = [linesOf(text), []];
  while (lines.length > 0) if (lines.shift() === "ENTRY_BEGIN") entries.push(takeEntry(lines));
  return entries as Entry[];
}

function takeEntry(lines: string[]): Entry {
  const entry = {
    match: [],
    adjust: [],
    raw: undefined,
    message: makeMessage({ edns: makeEdns() }),
  };
  const { message } = entry;
  let section;
  for (const line of lines.splice(0, lines.indexOf("ENTRY_END"))) {
    const [keyword, ...words] = line.split(/\s+/);
    if (keyword === "MATCH") entry.match.push(...words);
    else if (keyword === "ADJUST") entry.adjust.push(...words);
    else if (keyword === "REPLY" || keyword === "FLAGS")
      for (const word of words) setFlag(message, word);
    else if (keyword === "SECTION" || keyword === "RAW") section = words[0] ?? keyword;
    else if (section === "RAW") entry.raw = Buffer.from(line, "hex");
    else if (section === "QUESTION")
      message.questions.push(makeQuestion(Name.parse(keyword), parseType(words.at(-1))));
    else message[SECTIONS[section]].push(...recordsOfFile(`$TTL 3600\n${line}`));
  }
  return entry;
}

function setFlag(message, word: string) {
  if (word in FLAGS) message.flags[FLAGS[word]] = true;
  else if (word in RCODES) message.rcode = RCODES[word];
  else if (word in Opcode) message.opcode = Opcode[word];
  else if (word === "DO") message.edns.dnssecOk = true;
  else throw new Error(`${word} is not a flag or a code`);
}

const rendered = (records) =>
  records.map((record) => formatRecord({ ...record, ttl: 0 }).toLowerCase()).sort();

/** What each element of MATCH looks at. */
const ASPECTS = {
  opcode: ({ opcode }) => opcode,
  rcode: ({ rcode }) => formatRcode(rcode),
  flags: ({ flags }) => Object.keys(FLAGS).filter((word) => flags[FLAGS[word]]),
  qtype: ({ questions }) => questions[0]?.type,
  qname: ({ questions }) => questions[0]?.name.folded.toString(),
  qcase: ({ questions }) => questions[0]?.name.toString(),
  answer: ({ answers }) => rendered(answers),
  authority: ({ authorities }) => rendered(authorities),
  additional: ({ additionals }) => rendered(additionals),
  edns: ({ edns }) => edns && [edns.version, edns.udpBytes],
};
const GROUPS = {
  question: ["qtype", "qname"],
  all: ["opcode", "qtype", "qname", "flags", "rcode", "answer", "authority", "additional"],
};

/** The ways in which a message is not what the entry expects. */
export function differences({ match, message: expected }: Entry, actual: Message) {
  const [question] = expected.questions;
  return (match.length > 0 ? match : ["opcode", "question"])
    .flatMap((element) => GROUPS[element] ?? element)
    .flatMap((element) => {
      if (/^q|^subdomain/.test(element) && !question) return [];
      if (element === "subdomain")
        return actual.questions[0].name.isWithin(question.name) ? [] : element;
      if (!(element in ASPECTS)) throw new Error(`MATCH ${element} is not supported`);
      const [wanted, got] = [expected, actual].map((message) =>
        JSON.stringify(ASPECTS[element](message)),
      );
      return wanted === got ? [] : `${element}: expected ${wanted}, got ${got}`;
    });
}
