/** The update of the Homenet Delegation Registration Protocol (draft-ietf-homenet-simple-naming §11). */
import { Class, Rcode } from "../dns/codes.js";
import { makeEdns, type Message } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { ofType } from "../dns/record.js";
import { pointsAt } from "../dnssec/ds.js";
import type { PublicKey } from "../dnssec/keys.js";
import { makeUpdate } from "../update/compose.js";
import { leaseIn, leaseOption } from "../update/lease.js";
import { refuse } from "../update/refusal.js";
import { digestsOf, isClientKey, keyRecord } from "./client-key.js";

export const DERP_SERVICE = ["_homenet-derp", "_tcp"] as const;
export const DERP_LEASE_SECONDS = 7 * 86_400;
export const MAX_ROUTER_KEYS = 128;

export interface Application {
  /** `home.arpa` at first, and afterwards the name that was given. */
  readonly name: Name;
  /** Of every router. The first is the one that signs. */
  readonly keys: readonly [PublicKey, ...PublicKey[]];
  readonly seconds: number;
}

/**
 * A DS record holds only a digest, which checks no signature and fits no other name. So the keys
 * themselves go with them, as additional data.
 */
export function composeApplication({ name, keys, seconds }: Application): Message {
  return {
    ...makeUpdate(name, digestsOf(name, keys)),
    additionals: keys.map((key) => keyRecord(name, "DNSKEY", key)),
    edns: makeEdns({ options: [leaseOption({ seconds, keySeconds: seconds })] }),
  };
}

/** Gives nothing for an update that asks for no lease, and so is not one of these. @throws Refusal */
export function readApplication(update: Message): Application | undefined {
  const [lease, name] = [leaseIn(update), update.questions[0]?.name];
  if (!lease || !name) return undefined;
  const offered = ofType(update.additionals, "DNSKEY");
  if (Math.max(offered.length, update.authorities.length) > MAX_ROUTER_KEYS)
    refuse(`a home may have ${MAX_ROUTER_KEYS} keys`);

  const [first, ...others] = update.authorities.map((record) => {
    if (!record.name.equals(name)) refuse("a record is not at the home's name", Rcode.NOTZONE);
    if (record.type !== "DS" || record.class !== Class.IN)
      refuse("only DS records are taken", Rcode.FORMERR);
    const key = offered.find((each) => each.name.equals(name) && pointsAt(record.data, each))?.data;
    return key && isClientKey(key)
      ? key
      : refuse("a DS record comes without its key", Rcode.FORMERR);
  });
  if (!first) refuse("there is no DS record", Rcode.FORMERR);
  return { name, keys: [first, ...others], seconds: lease.keySeconds ?? lease.seconds };
}
