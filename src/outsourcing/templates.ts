/** Finding out from a manager what a zone is to be built on. */
import { Address } from "../core/address.js";
import { Failure } from "../core/errors.js";
import { Prefix } from "../core/prefix.js";
import type { TemplateSource } from "../delegation/offer.js";
import { checkTemplate, makeTemplate, verifyTemplate } from "../delegation/template.js";
import { DNS_PORT, Rcode } from "../dns/codes.js";
import { Name } from "../dns/name.js";
import { addressRecord, ofType } from "../dns/record.js";
import { reverseZones } from "../dns/reverse.js";
import { type Conversation, Rebuff } from "../transfer/conversation.js";
import { type Contents, fetchSoa, fetchZone, soaQuery } from "../transfer/fetch.js";
import type { Way } from "./contract.js";
import type { Liaison, Office } from "./liaison.js";
import { resolved } from "./look-up.js";
import { asPublicDomain } from "./wans.js";

const MAX_TEMPLATE_BYTES = 1 << 20;
const READ_METHODS = ["tsig", "sig0", "dnssec", "none"] as const;
/** From one link's prefix up to a site's. */
const PREFIX_LENGTHS = [64, 60, 56, 52, 48];

/**
 * A secondary that waits for its first copy has no template. Nor need a server of the user's own.
 * @param before The last good one.
 * @throws Failure
 */
export async function fetchTemplate(
  conversation: Conversation,
  apex: Name,
  {
    liaison,
    nameServers,
    before,
  }: { liaison: Liaison; nameServers: readonly Name[]; before?: Contents },
): Promise<Contents> {
  if (nameServers.length === 0) {
    try {
      return checkTemplate(await fetchZone(conversation, apex, MAX_TEMPLATE_BYTES), apex);
    } catch (error) {
      if (!(error instanceof Rebuff)) throw error;
    }
  }
  const serial = (await fetchSoa(conversation, apex))?.data.serial ?? 0;
  const mailbox = liaison.terms.name.prepend("hostmaster");
  const isTheirs = before?.soa.data.mailbox.equals(mailbox) === false;
  if (isTheirs && nameServers.length === 0)
    return { ...before, soa: { ...before.soa, data: { ...before.soa.data, serial } } };

  const { host } = liaison.terms.way;
  const [first = host, ...others] = nameServers;
  if (first instanceof Address) throw new Failure("it gives no template. Set public.name-servers");
  const { soa, records } = makeTemplate(apex, [first, ...others], mailbox, serial);
  const glue =
    host instanceof Name
      ? liaison.addresses.map((address) => addressRecord(host, soa.ttl, address))
      : [];
  return checkTemplate({ soa, records: [...records, ...glue] }, apex);
}

/**
 * By the draft's Zone Template option, whose SOA says what the home's domain is. The option names no
 * server, so the synchronization server is asked, and then whatever address the name itself has.
 * @throws Failure
 */
export async function fetchNamedTemplate(
  { name, methods }: TemplateSource,
  way: Way,
  { lookUp, clock }: Office,
  talk: (way: Way, work: (conversation: Conversation) => Promise<Contents>) => Promise<Contents>,
): Promise<Contents> {
  const method = [way.security, ...READ_METHODS].find(
    (each) => each !== "tls" && methods.includes(each),
  );
  if (!method) throw new Failure("it offers no way to read its template");
  const security = method === "dnssec" ? "none" : method;
  const fetch = (conversation: Conversation): Promise<Contents> =>
    fetchZone(conversation, name, MAX_TEMPLATE_BYTES);
  const template = await talk({ ...way, security }, fetch).catch((error: unknown) => {
    if (!(error instanceof Rebuff)) throw error;
    return talk({ ...way, security, host: name, port: DNS_PORT }, fetch).catch(() =>
      Promise.reject(error),
    );
  });

  const apex = asPublicDomain(template.soa.name);
  if (!apex) throw new Failure("its template is for no public domain");
  if (method === "dnssec") {
    const { answers, isAuthentic } = await resolved(lookUp, apex, "DS");
    verifyTemplate(
      template,
      isAuthentic ? ofType(answers, "DS").map(({ data }) => data) : [],
      clock.date(),
    );
  }
  return checkTemplate(template, apex);
}

/**
 * The router is not told how long its delegated prefix is, so the manager is asked which zone it has
 * around an address. One that is to be a secondary, and has no copy yet, fails for all of its names.
 */
export async function findReverseZone(
  conversation: Conversation,
  address: Address,
): Promise<Name | undefined> {
  let awaited: Name | undefined;
  for (const apex of PREFIX_LENGTHS.flatMap((length) =>
    reverseZones(new Prefix(address, length)),
  )) {
    const { rcode, answers } = await conversation.ask(soaQuery(apex));
    if (rcode === Rcode.SERVFAIL) awaited = apex;
    else if (awaited) break;
    else if (ofType(answers, "SOA").some(({ name }) => name.equals(apex))) return apex;
  }
  return awaited;
}
