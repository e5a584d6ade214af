/** The server's side of the Homenet Delegation Registration Protocol (draft-ietf-homenet-simple-naming §11). */
import type { ProviderSettings } from "../config/provider-schema.js";
import { distinct } from "../core/collections.js";
import { digestsOf, formatKey } from "../delegation/client-key.js";
import { type Application, DERP_LEASE_SECONDS } from "../delegation/derp.js";
import { Rcode } from "../dns/codes.js";
import { makeEdns, makeQuestion, type Message } from "../dns/message.js";
import { Name } from "../dns/name.js";
import { packRecords } from "../dns/packed.js";
import { HOME_ARPA } from "../routing/local-zones.js";
import { leaseOption } from "../update/lease.js";
import { refuse } from "../update/refusal.js";
import type { Caller } from "./caller.js";
import { type Register, withRouters } from "./register.js";

/** Resolves to what the reply has to say. With no lease left, the delegation goes at once. @throws Refusal */
export async function grantName(
  register: Register,
  { domain }: ProviderSettings,
  caller: Caller,
  { name, keys, seconds: wanted }: Application,
): Promise<Partial<Message>> {
  const apex = Name.parse(caller.subscriber.domain);
  if (caller.transport === "udp") refuse("this has to come by TCP");
  if (!name.equals(HOME_ARPA) && !name.equals(apex))
    refuse("the name is not this key's", Rcode.NOTAUTH);
  if (!apex.parent.equals(domain))
    refuse("this subscriber's domain is not the provider's to delegate");

  const seconds = Math.min(wanted, DERP_LEASE_SECONDS);
  const routers = distinct(keys, formatKey);
  await register.amend(caller, (subscriber) => withRouters(subscriber, routers.map(formatKey)), {
    apex,
    edit: (holding) => ({
      ...holding,
      digests: packRecords(digestsOf(apex, routers)),
      leaseEndsAt: register.now + 1000 * seconds,
    }),
  });
  return {
    questions: [makeQuestion(apex, "SOA")],
    edns: makeEdns({ options: [leaseOption({ seconds, keySeconds: seconds })] }),
  };
}
