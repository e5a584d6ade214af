import { Address } from "../core/address.js";
import { InputError, type Problem, TextError } from "../core/errors.js";
import { scopeOf } from "../core/prefix.js";
import { oddityIn } from "../core/typography.js";
import { Name } from "../dns/name.js";
import { addressRecord } from "../dns/record.js";
import type { PlacedRecord, SourceFile } from "../dns/zone-file.js";

/** Short, so that an edit soon shows. */
export const HOSTS_TTL_SECONDS = 60;

const IP6_LOCALNET = Address.of("fe00::");

/** Reads hosts(5): an address and its names on each line. @throws InputError */
export function parseHostsFile(
  { file, text }: SourceFile,
  domain: Name,
): { records: PlacedRecord[]; warnings: Problem[] } {
  const records: PlacedRecord[] = [];
  const warnings: Problem[] = [];
  const problems: Problem[] = [];

  for (const [index, content] of text.split("\n").entries()) {
    const place = { file, line: index + 1 };
    const [first = "", ...names] = content.replace(/#.*/s, "").trim().split(/\s+/);
    if (first === "") continue;
    try {
      const address = parseAddress(first, names);
      if (!isForOthers(address)) continue;
      for (const written of names) {
        const name = parseHostName(written, domain);
        if (name)
          records.push({ ...place, record: addressRecord(name, HOSTS_TTL_SECONDS, address) });
        else {
          const message = `${written} is left out: it is not in ${domain.toPlainString()}`;
          warnings.push({ ...place, message });
        }
      }
    } catch (error) {
      if (!(error instanceof TextError)) throw error;
      problems.push({ ...place, message: oddityIn([first, ...names].join(" ")) ?? error.message });
    }
  }
  if (problems.length > 0) throw new InputError(problems.slice(0, 20));
  return { records, warnings };
}

function parseAddress(text: string, names: readonly string[]): Address {
  const address = Address.parse(text.replace(/%.+/, ""));
  if (!address) throw new TextError(`${JSON.stringify(text)} is not an IP address`);
  if (names.length === 0) throw new TextError(`${text} needs a name after it`);
  return address;
}

/** A system's own hosts file has lines for loopback and multicast, which mean nothing elsewhere. */
export function isForOthers(address: Address): boolean {
  return !address.equals(IP6_LOCALNET) && !["loopback", "none"].includes(scopeOf(address));
}

/** One label is in the home domain. A longer name has to say that it is. */
function parseHostName(text: string, domain: Name): Name | undefined {
  if (!/^(\*\.)?[\p{L}\p{M}\p{N}_-]+(\.[\p{L}\p{M}\p{N}_-]+)*\.?$/u.test(text)) {
    throw new TextError(`${JSON.stringify(text)} is not a host name`);
  }
  const name = Name.parse(text.normalize("NFC"));
  if (name.isWithin(domain)) return name;
  return name.parent.isRoot ? domain.prepend(name.first) : undefined;
}
