/** The Control Channel to one manager, by one method (draft-ietf-homenet-front-end-naming-delegation §6). */
import type { Address } from "../core/address.js";
import { Failure } from "../core/errors.js";
import type { Locks } from "../core/locks.js";
import type { Destination, Proof, TlsIdentity } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import type { Message } from "../dns/message.js";
import { Name } from "../dns/name.js";
import type { Signer } from "../dnssec/keys.js";
import { readTsig, type TsigKey } from "../dnssec/tsig.js";
import { type Conversation, Rebuff } from "../transfer/conversation.js";
import type { Conversations } from "../transfer/conversations.js";
import {
  checkTsig,
  sig0Warrant,
  TsigFault,
  tsigWarrant,
  UNSIGNED,
  type Warrant,
} from "../transfer/warrant.js";
import type { Way } from "./contract.js";
import { ManagerCredentials, type Pins, type Sources } from "./credentials.js";
import { addressesOfHost } from "./look-up.js";
import { negotiateSecret } from "./negotiate.js";

const MAX_ADDRESSES_TRIED = 4;
/** The manager may go on pulling one zone with a secret that another has had replaced. */
const SECRETS_KEPT = 4;

/** The manager is there, and has not taken the zone this way. */
export class NotTaken extends Failure {}

/** What every contract of a router works with. */
export interface Office extends Sources {
  readonly platform: Platform;
  readonly conversations: Conversations;
  readonly signer: Signer;
  /** A provider takes a key's requests only in the order of their signing. */
  readonly turns: Locks;
}

export interface Terms {
  readonly way: Way;
  /** To sign under. */
  readonly name: Name;
  readonly pins: Pins;
  readonly identity: TlsIdentity;
  readonly secret?: TsigKey;
}

/** Gives the address to connect from, nothing to leave that to the system, or false if there is none. */
export type SourceChoice = (remote: Address) => Address | undefined | false;

export class Liaison {
  /** As last looked up, with the one that last answered first. */
  addresses: readonly Address[] = [];
  readonly credentials: ManagerCredentials;
  readonly proof: Proof;
  /** The latest first. */
  #secrets: readonly TsigKey[];
  #needsSecret: boolean;

  constructor(
    private readonly office: Office,
    readonly terms: Terms,
  ) {
    const { way, pins, identity, secret } = terms;
    this.credentials = new ManagerCredentials(office, way, pins);
    const serverName = way.host instanceof Name ? way.host.toPlainString() : undefined;
    this.proof = { kind: "certificate", identity, dns: { serverName } };
    this.#secrets = secret ? [secret] : [];
    this.#needsSecret = !secret;
  }

  /** For the replies to a request of the manager's. Gives nothing if it is not signed as it should be. */
  check(request: Message, bytes: Uint8Array): Warrant | TsigFault | undefined {
    if (this.terms.way.security !== "tsig") {
      const warrant = this.#warrant();
      return warrant.accepts(request, bytes) ? warrant : undefined;
    }
    const signed = readTsig(request, bytes);
    if (signed === "none") return undefined;
    if (signed === "malformed") return new TsigFault(signed);
    const secret = this.#secrets.find((each) => each.isNamedIn(signed.tsig));
    return checkTsig(signed, secret, this.office.clock);
  }

  /** Does the work at one of the manager's addresses after another, until one of them answers. @throws Failure */
  async talk<Result>(
    sourceFor: SourceChoice,
    work: (conversation: Conversation) => Promise<Result>,
  ): Promise<Result> {
    const { host, port, security } = this.terms.way;
    const isLast = (address: Address): number =>
      Number(this.addresses[0]?.equals(address) ?? false);
    this.addresses = (await addressesOfHost(this.office.lookUp, host)).sort(
      (a, b) => isLast(b) - isLast(a),
    );
    if (security !== "tsig" || this.#needsSecret) await this.credentials.refresh();

    const remotes = this.addresses.flatMap((address) => {
      const source = sourceFor(address);
      return source === false ? [] : [{ address, port, source }];
    });
    let failure = new Failure("this router has no address to reach it from");
    for (const remote of remotes.slice(0, MAX_ADDRESSES_TRIED)) {
      try {
        return await this.office.turns.holding(
          () => [remote.address.bytes],
          () => this.#talkAt(remote, work),
        );
      } catch (error) {
        if (!(error instanceof Failure) || error instanceof Rebuff || error instanceof NotTaken)
          throw error;
        failure = error;
      }
    }
    throw failure;
  }

  async #talkAt<Result>(
    remote: Destination,
    work: (conversation: Conversation) => Promise<Result>,
  ): Promise<Result> {
    const { security } = this.terms.way;
    const conversation = await this.office.conversations.call(
      remote,
      security === "tls" ? this.proof : undefined,
    );
    try {
      const fault = security === "tls" && this.credentials.faultIn(conversation.chain);
      if (fault) throw new Failure(fault);
      if (security === "tsig" && this.#needsSecret) await this.#negotiate(conversation);
      conversation.warrant = () => this.#warrant();
      const result = await work(conversation);
      this.addresses = [
        remote.address,
        ...this.addresses.filter((each) => each !== remote.address),
      ];
      return result;
    } catch (error) {
      // The manager may have let the secret go.
      if (conversation.hasRefusedUnsigned && !this.terms.secret) this.#needsSecret = true;
      throw error;
    } finally {
      conversation.close();
    }
  }

  async #negotiate(conversation: Conversation): Promise<void> {
    if (!this.credentials.keys)
      throw new Failure(
        "there is no secret, and no key of its own to agree on one with. Set public.key-secret or public.manager-key",
      );
    conversation.warrant = () => this.#byPublicKey();
    const secret = await negotiateSecret(conversation, this.terms.name, this.office.platform);
    this.#secrets = [secret, ...this.#secrets].slice(0, SECRETS_KEPT);
    this.#needsSecret = false;
  }

  #warrant(): Warrant {
    const { security } = this.terms.way;
    if (security !== "tsig") return security === "sig0" ? this.#byPublicKey() : UNSIGNED;
    const [secret] = this.#secrets;
    return secret ? tsigWarrant(secret, this.office.clock) : { ...UNSIGNED, accepts: () => false };
  }

  #byPublicKey(): Warrant {
    const { signer, clock } = this.office;
    return sig0Warrant({ name: this.terms.name, signer }, this.credentials.keys, clock);
  }
}
