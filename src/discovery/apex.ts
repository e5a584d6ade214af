import { type Layout, zoneOver } from "../directory/layout.js";
import { PROXY_TTL_SECONDS } from "../directory/view.js";
import type { Name } from "../dns/name.js";
import { makeRecord, type RecordOf } from "../dns/record.js";

/** The SOA and NS of a zone that is worked out as it is asked, and never transferred (RFC 8766 §6). */
export function apexRecords(
  apex: Name,
  layout: Layout,
): [RecordOf<"SOA">, RecordOf<"NS">, ...RecordOf<"NS">[]] {
  const { router, domain, servers } = layout;
  const link = zoneOver(layout, apex)?.link;
  const [primary = router, ...secondaries] = link ? [link.proxy?.name ?? router] : servers;
  const serverAt = (target: Name): RecordOf<"NS"> =>
    makeRecord(apex, "NS", PROXY_TTL_SECONDS, { target });
  return [
    makeRecord(apex, "SOA", PROXY_TTL_SECONDS, {
      primary,
      mailbox: domain.prepend("hostmaster"),
      serial: 0,
      refresh: 7200,
      retry: 3600,
      expire: 86400,
      minimum: PROXY_TTL_SECONDS,
    }),
    serverAt(primary),
    ...secondaries.map(serverAt),
  ];
}
