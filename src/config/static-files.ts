import { dirname, resolve } from "node:path";
import { formatProblem, InputError, type Problem, TextError } from "../core/errors.js";
import { Class } from "../dns/codes.js";
import type { Name } from "../dns/name.js";
import { isReverseName } from "../dns/reverse.js";
import { parseZoneFile, type PlacedRecord, type SourceFile } from "../dns/zone-file.js";
import { faultsInZone, problemWith } from "../dns/zone-rules.js";
import { parseHostsFile } from "./hosts-file.js";
import { parseInlineRecords } from "./inline-records.js";
import type { Settings } from "./settings.js";

export const DEFAULT_TTL_SECONDS = 300;

type Sources = Pick<Settings, "domain" | "hostsFiles" | "zoneFiles" | "records"> &
  Partial<Pick<Settings, "serviceRecords">>;

export interface StaticFiles {
  readonly records: readonly PlacedRecord[];
  readonly warnings: readonly Problem[];
}

/**
 * Reads all the hosts files, zone files and `records`, and checks them against each other.
 * @throws InputError
 */
export function loadStaticFiles(
  { domain, hostsFiles, zoneFiles, records: inline, serviceRecords = [] }: Sources,
  read: (file: string) => SourceFile,
): StaticFiles {
  const include = (path: string, from: string): SourceFile => {
    try {
      return read(resolve(dirname(from), path));
    } catch (error) {
      throw error instanceof InputError
        ? new TextError(error.problems.map(formatProblem).join())
        : error;
    }
  };
  const options = { origin: domain, defaultTtl: DEFAULT_TTL_SECONDS, include };
  const loaders = [
    ...hostsFiles.map((file) => () => parseHostsFile(read(file), domain)),
    ...zoneFiles.map((file) => () => ({
      records: parseZoneFile(read(file), options),
      warnings: [],
    })),
    () => ({ records: parseInlineRecords(inline, options), warnings: [] }),
  ];

  const problems: Problem[] = [];
  const loaded = loaders.flatMap((load) => {
    try {
      return [load()];
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      problems.push(...error.problems);
      return [];
    }
  });
  const records = [...loaded.flatMap((each) => each.records), ...serviceRecords];
  const faults =
    problems.length > 0
      ? problems
      : [...straysIn(records, domain, inline[0]?.file), ...faultsInZone(records)];
  if (faults.length > 0) throw new InputError(faults.slice(0, 20).map((fault) => ({ ...fault })));
  return { records, warnings: loaded.flatMap((each): Problem[] => each.warnings) };
}

/** Records that no zone of ours can hold. Only the settings may give a single name outside them all. */
function straysIn(
  records: readonly PlacedRecord[],
  domain: Name,
  settingsFile?: string,
): Problem[] {
  const apexes = [
    domain,
    ...records.flatMap(({ record }) => (record.type === "SOA" ? [record.name] : [])),
  ];
  const faultOf = ({ record, file }: PlacedRecord): string | undefined => {
    const { name, type } = record;
    if (record.class !== Class.IN) return "is not of class IN, the only one that is served";
    if (type === "CNAME" && name.equals(domain))
      return "is the home domain, and cannot be an alias";
    if (isReverseName(name) || apexes.some((apex) => name.isWithin(apex))) return undefined;
    const isSingle = name.first !== "*" && !name.isRoot && type !== "NS" && type !== "DNAME";
    if (isSingle && file === settingsFile) return undefined;
    return `is not in ${domain.toPlainString()}. To serve another zone, give it an SOA record`;
  };
  return records.flatMap((placed) => {
    const fault = faultOf(placed);
    return fault ? [problemWith(placed, fault)] : [];
  });
}
