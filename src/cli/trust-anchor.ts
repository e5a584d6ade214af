import { Failure } from "../core/errors.js";
import { askDaemon } from "../daemon/control-client.js";
import { Name } from "../dns/name.js";
import type { TrustAnchor } from "../home/authority.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { print, printJson } from "./output.js";

export interface AnchorFlags extends ReportFlags {
  readonly format: keyof typeof FORMATS;
}

const FORMATS = {
  ds: (anchors: TrustAnchor[]) => anchors.map(({ zone, ds }) => `${zone}. IN DS ${ds}`),
  dnskey: (anchors: TrustAnchor[]) =>
    anchors.map(({ zone, dnskey }) => `${zone}. IN DNSKEY ${dnskey}`),
  bind: (anchors: TrustAnchor[]) => [
    "trust-anchors {",
    ...anchors.map(({ zone, ds }) => `  "${zone}." static-ds ${ds.replace(/\S+$/, '"$&"')};`),
    "};",
  ],
};

/** With no zone named, it shows those that no other zone of ours vouches for. */
export async function trustAnchor(zones: readonly Name[], flags: AnchorFlags): Promise<void> {
  const all = await askDaemon<TrustAnchor[]>(await stateDirOf(flags), { command: "trust-anchors" });
  const anchorsOf = (zone: Name): TrustAnchor[] => {
    const anchors = all.filter((each) => Name.parse(each.zone).equals(zone));
    if (anchors.length > 0) return anchors;
    throw new Failure(
      `Hearth signs no zone ${zone.toPlainString()}. Name none to see the anchors that it has.`,
    );
  };
  const anchors = zones.length > 0 ? zones.flatMap(anchorsOf) : all.filter(({ parent }) => !parent);
  if (flags.json) printJson(anchors);
  else print(FORMATS[flags.format](anchors));
}
