/** A line of a dnsperf file, or of the query log of BIND, Unbound or dnsmasq. */
import { Address } from "../core/address.js";
import { TextError } from "../core/errors.js";
import { oddityIn } from "../core/typography.js";
import { parseType, type RecordType } from "../dns/codes.js";
import { Name } from "../dns/name.js";
import { balancerBits, type TracedQuery } from "./trace.js";

const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");
const CLOCK = String.raw`(?<hour>\d\d):(?<minute>\d\d):(?<second>\d\d(?:\.\d+)?)`;
const MONTH = `(?<month>${MONTHS.join("|")})`;

const STAMPS = [
  new RegExp(String.raw`^(?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d)[T ]${CLOCK}`),
  new RegExp(String.raw`^(?<day>\d\d)-${MONTH}-(?<year>\d{4}) ${CLOCK}`, "i"),
  new RegExp(String.raw`^${MONTH}\s+(?<day>\d\d?) ${CLOCK}`, "i"),
  /^\[(?<epoch>\d{9,10})\]/,
];

const QUERIES = [
  /\sclient (?:@\S+ )?(?<client>[^\s#]+)#\d+.*? query: (?<name>\S+) \S+ (?<type>\S+) [+-]\S*(?: \((?<server>[^\s)]+)\))?/i,
  /\s(?:info|query): (?<client>[\da-f]*[.:][\da-f.:]+) (?<name>\S+) (?<type>\S+) (?:IN|CH)$/i,
  /\squery\[(?<type>[^\]]+)\] (?<name>\S+) from (?<client>\S+)/i,
];

const DNSPERF = /^(?<name>\S+)\s+(?<type>\S+)$/;
const MENTIONS_A_QUERY = /\squery(: |\[)|\sinfo: [\da-f]*[.:][\da-f.:]+( \S+){0,3}$/i;
const FROM_A_SERVER = /^(dnsmasq|unbound|named)\b\S*:\s|^client\s/i;

const YEAR_SECONDS = 365 * 86_400;

export class LogReader {
  #lastTime?: number;
  #years = 0;

  /** Gives nothing for a comment, or for whatever else a server logs. @throws TextError */
  read(given: string): TracedQuery | undefined {
    const line = given.trim().replace(/\s{2,}|[^\S ]/g, " ");
    if (/^($|[#;])/.test(line)) return undefined;
    const stamp = firstMatch(STAMPS, line);
    const isLog = stamp !== undefined || FROM_A_SERVER.test(line);
    const fields = isLog ? firstMatch(QUERIES, ` ${line}`) : DNSPERF.exec(line)?.groups;
    if (!fields && isLog && !MENTIONS_A_QUERY.test(line)) return undefined;
    if (!fields)
      throw new TextError(
        isLog
          ? "this query is cut short"
          : 'this is not a name and a type, such as "example.com A"',
      );

    const { name = "", type = "", client, server } = fields;
    return {
      name: nameOf(name),
      type: typeOf(type),
      time: stamp && this.#timeOf(stamp),
      client:
        client === undefined
          ? undefined
          : balancerBits(addressOf(client), server === undefined ? undefined : addressOf(server)),
    };
  }

  #timeOf({
    epoch,
    year,
    month = "",
    day,
    hour,
    minute,
    second,
  }: Record<string, string | undefined>): number {
    if (epoch) return Number(epoch);
    const monthIndex = /\d/.test(month) ? Number(month) - 1 : MONTHS.indexOf(month.toLowerCase());
    const time =
      Date.UTC(Number(year ?? 2001), monthIndex, Number(day), Number(hour), Number(minute)) / 1000 +
      Number(second);
    // Syslog has no years, and January follows December.
    if (!year && time < (this.#lastTime ?? time) - YEAR_SECONDS / 2) this.#years++;
    this.#lastTime = time;
    return time + this.#years * YEAR_SECONDS;
  }
}

function firstMatch(
  patterns: readonly RegExp[],
  line: string,
): Record<string, string | undefined> | undefined {
  for (const pattern of patterns) {
    const fields = pattern.exec(line)?.groups;
    if (fields) return fields;
  }
  return undefined;
}

function nameOf(text: string): Name {
  if (/[^!-~]/.test(text))
    throw new TextError(oddityIn(text) ?? "this name is not ASCII. Write it in its xn-- form");
  return Name.parse(text);
}

function typeOf(text: string): RecordType {
  // dnsmasq has this for a type that it has no name for.
  const type = parseType(text.replace(/^type=/i, "TYPE"));
  if (!type) throw new TextError(oddityIn(text) ?? `"${text.slice(0, 20)}" is not a record type`);
  return type;
}

function addressOf(text: string): Address {
  const address = Address.parse(text.replace(/%.*/, ""));
  if (!address) throw new TextError(`"${text.slice(0, 45)}" is not an address`);
  return address;
}
