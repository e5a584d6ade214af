import { Backoff } from "../core/backoff.js";
import type { Clock } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { makeQuestion } from "../dns/message.js";
import type { Label, Name } from "../dns/name.js";
import { ofType, type ResourceRecord } from "../dns/record.js";
import { resolveInstance, typesIn } from "./browse.js";
import type { Lookups } from "./fetcher.js";
import { TYPES_LABELS } from "./names.js";
import type { Service } from "./service.js";

const LONGEST_RETRY_MS = 300_000;

export type ServiceEvent = Service & { readonly event: "added" | "removed" };

/** Tells of each service of one type, or of every type, as it comes and goes. */
export function watchServices(
  clock: Clock,

  lookups: Lookups,
  { domain, type }: { readonly domain: Name; readonly type?: readonly Label[] },
  tell: (event: ServiceEvent) => void,
): Stop {
  let isWatching = true;

  const followInstance = (instance: Name): Stop => {
    let shown: Service | undefined;
    let isListed = true;
    let cancel: Stop | undefined;
    const backoff = new Backoff(LONGEST_RETRY_MS);
    // An instance is not shown until it can be resolved, as in a plain browse.
    const resolve = async (): Promise<void> => {
      const service = await resolveInstance(lookups, instance).catch(() => undefined);
      if (!isListed) return;
      shown = service;
      if (service) tell({ event: "added", ...service });
      else cancel = clock.after(backoff.next(), () => void resolve());
    };
    void resolve();
    return () => {
      cancel?.();
      isListed = false;
      if (shown && isWatching) tell({ event: "removed", ...shown });
    };
  };

  const followType = (name: Name): Stop =>
    followList(lookups, name, followInstance, (records) =>
      ofType(records, "PTR").map(({ data }) => data.target),
    );

  const stop = type
    ? followType(domain.prepend(...type))
    : followList(lookups, domain.prepend(...TYPES_LABELS), followType, (records) =>
        typesIn(records, domain),
      );
  return () => {
    isWatching = false;
    stop();
  };
}

/** Follows each member of a list for as long as it is on the list. */
function followList(
  lookups: Lookups,
  list: Name,
  follow: (member: Name) => Stop,
  membersOf: (records: readonly ResourceRecord[]) => Name[],
): Stop {
  const followed = new Map<string, Stop>();
  const update = (members: readonly Name[]): void => {
    const keys = new Set(members.map(({ key }) => key));
    for (const [key, stop] of followed) {
      if (keys.has(key)) continue;
      stop();
      followed.delete(key);
    }
    for (const member of members) {
      if (!followed.has(member.key)) followed.set(member.key, follow(member));
    }
  };
  const stopWatching = lookups.watch(makeQuestion(list, "PTR"), (records) =>
    update(membersOf(records)),
  );
  return () => {
    stopWatching();
    update([]);
  };
}
