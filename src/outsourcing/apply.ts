/** One application to a provider's registrar (draft-ietf-homenet-simple-naming §11). */
import { isPlausibleDate } from "../core/dates.js";
import type { Endpoint } from "../core/endpoint.js";
import { Failure } from "../core/errors.js";
import { type Application, composeApplication, DERP_SERVICE } from "../delegation/derp.js";
import type { Message } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { ofType } from "../dns/record.js";
import { sig0Warrant } from "../transfer/warrant.js";
import { leaseIn } from "../update/lease.js";
import { Refusal } from "../update/refusal.js";
import type { Office } from "./liaison.js";
import { addressesOfHost, isOursToAnswer, resolved } from "./look-up.js";
import { asPublicDomain } from "./wans.js";

const MAX_ADDRESSES_TRIED = 6;
const SHORTEST_LEASE_SECONDS = 60;

export interface Grant {
  readonly domain: Name;
  readonly seconds: number;
  /** The server that has given it. */
  readonly registrar: Name;
}

export type Applicant = Pick<Office, "platform" | "conversations" | "signer" | "turns" | "lookUp">;

/** Gives nothing if the provider has no registrar. @throws Failure */
export async function applyTo(
  office: Applicant,
  isp: Name,
  application: Application,
): Promise<Grant | undefined> {
  const { lookUp, turns, platform } = office;
  const { answers } = await resolved(lookUp, isp.prepend(...DERP_SERVICE), "SRV");
  const servers = ofType(answers, "SRV")
    .map(({ data }) => data)
    .filter(({ target }) => !target.isRoot)
    .sort((a, b) => a.priority - b.priority);
  if (servers.length > 0 && !isPlausibleDate(platform.clock.date()))
    throw new Failure("the clock is not set");

  let failure: Failure | undefined;
  let tries = 0;
  for (const { target, port } of servers.slice(0, MAX_ADDRESSES_TRIED)) {
    const addresses = await addressesOfHost(lookUp, target).catch(
      (error: unknown) => ((failure = asFailure(error)), []),
    );
    for (const address of addresses.filter(() => tries++ < MAX_ADDRESSES_TRIED)) {
      try {
        const reply = await turns.holding(
          () => [address.bytes],
          () => send(office, { address, port }, application),
        );
        return { ...(await grantIn(reply, office, isp, application)), registrar: target };
      } catch (error) {
        failure = asFailure(error);
      }
    }
  }
  if (failure) throw failure;
  return undefined;
}

function asFailure(error: unknown): Failure {
  if (error instanceof Failure) return error;
  throw error;
}

async function send(
  { conversations, signer, platform }: Applicant,
  to: Endpoint,
  application: Application,
): Promise<Message> {
  const conversation = await conversations.call(to);
  conversation.warrant = () =>
    sig0Warrant({ name: application.name, signer }, undefined, platform.clock);
  try {
    return await conversation.demand(composeApplication(application));
  } finally {
    conversation.close();
  }
}

/** Nothing vouches for the reply, so a new name has to be one that the provider could give. */
async function grantIn(
  reply: Message,
  { lookUp, signer }: Applicant,
  isp: Name,
  asked: Application,
): Promise<Omit<Grant, "registrar">> {
  const name = reply.questions[0]?.name;
  const domain = name && asPublicDomain(name);
  const isTheirs =
    domain &&
    (domain.equals(asked.name) ||
      domain.parent.isWithin(isp) ||
      (await isOursToAnswer(lookUp, domain, signer.key)));
  if (!isTheirs) throw new Failure("it gives a name that the home cannot have");
  const lease = unlessRefused(() => leaseIn(reply));
  const seconds = lease?.keySeconds ?? lease?.seconds ?? asked.seconds;
  return { domain, seconds: Math.max(SHORTEST_LEASE_SECONDS, Math.min(seconds, asked.seconds)) };
}

function unlessRefused<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}
