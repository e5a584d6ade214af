/** The ways to get a zone to a manager. Each resolves once the manager has it. */
import { distinct } from "../core/collections.js";
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import { Failure } from "../core/errors.js";
import { Opcode, Rcode } from "../dns/codes.js";
import { makeMessage, makeQuestion } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { ofType, recordKey, type RecordOf, type ResourceRecord } from "../dns/record.js";
import { isReverseName } from "../dns/reverse.js";
import { type Conversation, Rebuff } from "../transfer/conversation.js";
import { type Edition, recordsOf, without } from "../transfer/edition.js";
import { fetchSoa, fetchZone, soaQuery } from "../transfer/fetch.js";
import { deletionOf, makeUpdate, removalOf } from "../update/compose.js";
import { NotTaken } from "./liaison.js";

/** Between looks at whether it has come for the zone. */
const WAITS_MS = [20, 40, 80, 160, 320, 640, 1280, 2500, 2500, 2500, 2500];
const MAX_SERVED_BYTES = 1 << 20;

/** draft-ietf-homenet-front-end-naming-delegation §7. It also tells the manager where we are (§12). */
export async function uploadByTransfer(
  conversation: Conversation,
  { soa }: Edition,
  at: Endpoint,
): Promise<void> {
  const questions = [makeQuestion(soa.name, "SOA")];
  await conversation.demand(
    makeMessage({
      opcode: Opcode.NOTIFY,
      flags: { authoritative: true },
      questions,
      answers: [soa],
    }),
  );
  for (const waitMs of WAITS_MS) {
    await conversation.pause(waitMs);
    if ((await fetchSoa(conversation, soa.name))?.data.serial === soa.data.serial) return;
  }
  throw new NotTaken(
    `it has not come for the zone. Let it reach ${formatEndpoint(at)} by TCP, or set public.upload`,
  );
}

/** Makes the manager's copy the same as ours, signatures and all, in one step that counts only once. */
export async function uploadBySignedUpdate(
  conversation: Conversation,
  edition: Edition,
): Promise<void> {
  const apex = edition.soa.name;
  const served = await fetchZone(conversation, apex, MAX_SERVED_BYTES, "IXFR");
  const ours = [
    edition.soa,
    edition.soaSignature,
    ...[...edition.body.values()].flatMap(recordsOf),
  ];
  const theirs = [served.soa, ...served.records];
  const changed = [...without(ours, theirs), ...without(theirs, ours)].map(({ name }) => name);
  const names = distinct(changed, ({ key }) => key);
  const keys = new Set(names.map(({ key }) => key));
  const changes = [
    ...names.map((name) => deletionOf(name, "ANY")),
    ...ours.filter(({ name }) => keys.has(name.key)),
    // Deleting all of the apex spares its name servers (RFC 2136 §3.4.2.3).
    ...ofType(theirs, "NS")
      .filter((server) => !ours.some((each) => recordKey(each) === recordKey(server)))
      .map(removalOf),
  ];
  const reply = await conversation.ask(makeUpdate(apex, changes, [served.soa]));
  // A server that signs for itself takes no signatures.
  if (reply.rcode === Rcode.REFUSED) throw new NotTaken(new Rebuff(reply).message);
  if (reply.rcode !== Rcode.NOERROR) throw new Rebuff(reply);
}

/**
 * Into a zone that stays the server's own, as dynamic DNS does.
 * @param names All that have been, or are now to be, given records of this kind.
 */
export async function uploadByUpdate(
  conversation: Conversation,
  apex: Name,
  names: readonly Name[],
  records: readonly ResourceRecord[],
): Promise<void> {
  const types = isReverseName(apex) ? (["PTR"] as const) : (["A", "AAAA"] as const);
  const deletions = names.flatMap((name) => types.map((type) => deletionOf(name, type)));
  await conversation.demand(
    makeUpdate(await zoneAround(conversation, apex), [...deletions, ...records]),
  );
}

/** §6.5.2. Resolves to whether the manager has undertaken to have the parent publish them. */
export async function sendDigests(
  conversation: Conversation,
  apex: Name,
  digests: readonly RecordOf<"DS">[],
): Promise<boolean> {
  const { rcode } = await conversation.ask(
    makeUpdate(await zoneAround(conversation, apex.parent), digests),
  );
  if (rcode === Rcode.SERVFAIL) throw new Failure("it cannot take the DS record for now");
  return rcode === Rcode.NOERROR;
}

/** §6.5.4. */
export async function withdrawZone(conversation: Conversation, apex: Name): Promise<void> {
  await conversation.demand(makeUpdate(apex, [deletionOf(apex, "NS")]));
}

/** The server's zone that has this name in it or, if it does not say, the name. */
async function zoneAround(conversation: Conversation, name: Name): Promise<Name> {
  const { answers, authorities } = await conversation.ask(soaQuery(name));
  return (
    ofType([...answers, ...authorities], "SOA").find((soa) => name.isWithin(soa.name))?.name ?? name
  );
}
