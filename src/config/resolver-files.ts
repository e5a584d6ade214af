/** The files that `[resolver]` names. Trust anchors and root hints are both in zone-file form. */
import { InputError, type Problem } from "../core/errors.js";
import { Name } from "../dns/name.js";
import { isAddressRecord, ofType, type ResourceRecord } from "../dns/record.js";
import { parseZoneFile, type PlacedRecord, type SourceFile } from "../dns/zone-file.js";
import { problemWith } from "../dns/zone-rules.js";
import { isWhole, usableDs } from "../dnssec/ds.js";
import { isKnownAlgorithm } from "../dnssec/keys.js";
import { KeyFlag } from "../dnssec/zone-keys.js";
import type { ResolverSettings } from "./settings.js";
import { parseAuthorities } from "./tls-files.js";

/** Each is absent for the built-in ones. */
export interface ResolverFiles {
  readonly trustAnchors?: readonly ResourceRecord[];
  readonly rootHints?: readonly ResourceRecord[];
  /** What upstreams' certificates are checked against, in PEM. */
  readonly tlsAuthorities?: string;
  readonly warnings?: readonly Problem[];
}

/** A file that would not be used is not read. @throws InputError */
export function loadResolverFiles(
  settings: ResolverSettings,
  read: (file: string) => SourceFile,
): ResolverFiles {
  const anchors = settings.validates === false ? undefined : settings.trustAnchorsFile;
  const hints = settings.mode === "recursive" ? settings.rootHintsFile : undefined;
  const placed = anchors === undefined ? undefined : parseTrustAnchors(read(anchors));
  return {
    trustAnchors: placed?.map(({ record }) => record),
    warnings: placed
      ?.filter(({ record }) => record.type === "DS" && !isWhole(record.data))
      .map((each) => problemWith(each, "has a digest of the wrong length, which no key can match")),
    rootHints: hints === undefined ? undefined : parseRootHints(read(hints)),
    tlsAuthorities: settings.tlsCaFile && parseAuthorities(read(settings.tlsCaFile)),
  };
}

/** A zone whose anchors cannot be used would fail whole, so that is said at once. */
function parseTrustAnchors(source: SourceFile): PlacedRecord[] {
  const placed = parse(source);
  const usable = placed.filter(({ record }) => isUsableAnchor(record));
  const problems = placed.flatMap((each) => {
    const { name, type } = each.record;
    if (type !== "DS" && type !== "DNSKEY")
      return problemWith(each, "is not a DS or DNSKEY record");

    if (usable.some(({ record }) => record.name.equals(name))) return [];
    return problemWith(
      each,
      "is revoked, is no zone key, or has an algorithm or digest that is not supported",
    );
  });
  if (placed.length === 0)
    throw new InputError([{ file: source.file, message: "there is no DS or DNSKEY record in it" }]);
  if (problems.length > 0) throw new InputError(problems);
  return usable;
}

function isUsableAnchor(record: ResourceRecord): boolean {
  if (record.type === "DS") return usableDs([record.data]).length > 0;
  if (record.type !== "DNSKEY") return false;
  const { flags, algorithm } = record.data;
  return (flags & (KeyFlag.ZONE | KeyFlag.REVOKED)) === KeyFlag.ZONE && isKnownAlgorithm(algorithm);
}

function parseRootHints(source: SourceFile): ResourceRecord[] {
  const records = parse(source).map(({ record }) => record);
  const servers = ofType(records, "NS").filter(({ name }) => name.isRoot);
  const isReachable = records.some(
    (record) =>
      isAddressRecord(record) && servers.some(({ data }) => data.target.equals(record.name)),
  );
  if (isReachable) return records;
  const message = "it needs an NS record for the root, and an address for the server that it names";
  throw new InputError([{ file: source.file, message }]);
}

function parse(source: SourceFile): PlacedRecord[] {
  return parseZoneFile(source, { origin: Name.ROOT, defaultTtl: 3600 });
}
