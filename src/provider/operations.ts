/** What the provider's operator does by hand. */
import { parseDuid, parsePublicPrefix, parseSubscriberName } from "../config/public-values.js";
import { Failure } from "../core/errors.js";
import { formatHex } from "../core/mac.js";
import { formatKey, parseKey } from "../delegation/client-key.js";
import { Name } from "../dns/name.js";
import { prefixOfReverseName, reverseZones } from "../dns/reverse.js";
import type { ProviderRole } from "./provider.js";
import { textOf } from "./rows.js";

export interface NewSubscriber {
  readonly key: string;
  /** One label, or a whole domain. Absent for the one that the key would be given. */
  readonly domain?: string;
  readonly prefixes: readonly string[];
  readonly duid?: string;
}

/** For a domain that is taken, it changes the key and keeps the zones: that is how a router is replaced. @throws Failure */
export async function addSubscriber(provider: ProviderRole, given: NewSubscriber): Promise<string> {
  const { register, admissions } = provider;
  const { subscribers, holdings } = register;
  const key = parseKey(given.key);
  const known = subscribers.find("key", formatKey(key));
  const apex =
    given.domain === undefined
      ? Name.parse(known?.domain ?? admissions.domainFor(key))
      : parseSubscriberName(given.domain, provider.settings.domain);
  const domain = textOf(apex);
  const duid = given.duid === undefined ? undefined : formatHex(parseDuid(given.duid));
  const zones = given.prefixes.map(parsePublicPrefix).flatMap(reverseZones);

  await register.exclusively(domain, zones, async () => {
    const rival = [known, subscribers.find("duid", duid ?? "")].find(
      (each) => each && each.domain !== domain,
    );
    if (rival)
      throw new Failure(
        `That ${rival === known ? "key" : "DUID"} is already ${rival.domain}'s. Remove that subscriber first.`,
      );
    checkDomain(provider, apex);
    for (const zone of zones) checkPrefix(provider, zone, domain, zones);

    const before = subscribers.get(domain);
    const kept =
      before?.key === formatKey(key) ? before : { marks: before?.marks, duid: before?.duid };
    const pinned = zones.map((zone) => {
      const held = holdings.get(zone);
      const holding =
        held?.owner === domain
          ? held
          : { apex: textOf(zone), owner: domain, heardAt: register.now };
      return holdings.put(zone, { ...holding, isPinned: true });
    });
    const subscriber = {
      ...kept,
      domain,
      key: formatKey(key),
      duid: duid ?? kept.duid,
      line: undefined,
      heardAt: register.now,
    };
    await Promise.all([subscribers.put(domain, subscriber), ...pinned]);
  });
  return domain;
}

/** @throws Failure */
export async function removeSubscriber(provider: ProviderRole, name: string): Promise<string> {
  const { register } = provider;
  const domain = textOf(parseSubscriberName(name, provider.settings.domain));
  if (!register.subscribers.get(domain))
    throw new Failure(
      `There is no subscriber ${domain}. "hearth provider list" shows those that there are.`,
    );
  await register.exclusively(domain, [], () => register.erase(domain));
  return domain;
}

function checkDomain({ settings, register }: ProviderRole, apex: Name): void {
  const { domain, server, nameServers } = settings;
  const text = textOf(apex);
  if (
    [server, ...nameServers].some((name) => name.isWithin(apex)) ||
    (apex.isWithin(domain) && !apex.parent.equals(domain))
  )
    throw new Failure(
      `${text} cannot be a home's. Take one label below ${textOf(domain)}, or a domain that has none of the provider's servers in it.`,
    );
  if (apex.isWithin(domain)) return;
  for (const { domain: other } of register.subscribers.all()) {
    if (other.endsWith(`.${text}`) || text.endsWith(`.${other}`))
      throw new Failure(`${text} overlaps ${other}, which is a subscriber's.`);
  }
}

function checkPrefix(
  { register: { holdings }, parents }: ProviderRole,
  zone: Name,
  domain: string,
  all: readonly Name[],
): void {
  const over = holdings.over(zone);
  const isTaken = over && (over.apex !== textOf(zone) || (over.isPinned && over.owner !== domain));
  const holdsMore = [...parents.apexes, ...all.filter((other) => !other.equals(zone))].some(
    (other) => other.isWithin(zone),
  );
  if (isTaken || holdsMore || holdings.hasAnyBelow(zone))
    throw new Failure(
      `${String(prefixOfReverseName(zone))} overlaps ${over ? `a prefix of ${over.owner}` : "another prefix"}.`,
    );
}
