/** New keys for the IKE SA, and when either kind of SA is due for them (RFC 7296 §2.8, §2.18). */
import { messageOf } from "../core/errors.js";
import type { ChildSa } from "../esp/child-sa.js";
import { type Body, Objection } from "./body.js";
import { rekeyLane, withAgreedGroup } from "./children.js";
import { Exchange } from "./codes.js";
import { IkeSa } from "./ike-sa.js";
import { KeyExchange } from "./key-exchange.js";
import { type Agreement, type End, IkeKeys } from "./keys.js";
import { DELETE_IKE_SA, newNonce, nonceIn } from "./payloads.js";
import { choose, chosenIn, offer } from "./proposals.js";
import type { Session } from "./session.js";
import type { Payload } from "./wire.js";

/** How long a replaced IKE SA is kept for its deletion. */
const FAREWELL_MS = 30_000;

interface Term {
  dueAt: number;
  /** After a refusal, even one that is worn waits until it is due. */
  isPutOff?: boolean;
  readonly endsAt: number;
}

export class Rekeying {
  readonly #terms = new WeakMap<IkeSa | ChildSa, Term>();
  #isAtWork = false;

  constructor(private readonly session: Session) {}

  /** To be called every second or so. */
  review(): void {
    const { session } = this;
    const { child, ike } = session.options.lifetimesMs;
    const all = [
      { term: this.#termOf(session.sa, ike), isWorn: false, rekey: () => rekeyIkeSa(session) },
      ...session.lanes.flatMap((lane) =>
        lane.sas.slice(0, 1).map((sa) => ({
          term: this.#termOf(sa, child),
          isWorn: sa.isWorn,
          rekey: () => rekeyLane(session, lane),
        })),
      ),
    ];
    const now = session.node.platform.clock.now();
    if (all.some(({ term }) => now >= term.endsAt)) {
      session.close("its keys could not be renewed");
      return;
    }
    const due = all.find(({ term, isWorn }) => (isWorn && !term.isPutOff) || now >= term.dueAt);
    if (!due || this.#isAtWork) return;
    this.#isAtWork = true;
    void session
      .inTurn(due.rekey)
      .catch((error: unknown) => this.#putOff(due.term, error))
      .finally(() => (this.#isAtWork = false));
  }

  /** A little early, and by chance, so that the two ends seldom begin together (§2.8.1). */
  #termOf(sa: IkeSa | ChildSa, lifetimeMs: number): Term {
    const { clock, random } = this.session.node.platform;
    const now = clock.now();
    const term = this.#terms.get(sa) ?? {
      dueAt: now + lifetimeMs - random.below(Math.ceil(lifetimeMs / 10)),
      endsAt: now + Math.max(2 * lifetimeMs, lifetimeMs + 60_000),
    };
    this.#terms.set(sa, term);
    return term;
  }

  /** If both ends did begin together, each has turned the other down, and chance now parts them. */
  #putOff(term: Term, error: unknown): void {
    const { clock, random, log } = this.session.node.platform;
    const isPassing = error instanceof Objection && error.isTemporary;
    if (!isPassing) log.warn(`A peer will not renew its keys (${messageOf(error)}).`);
    term.isPutOff = true;
    term.dueAt = clock.now() + (isPassing ? 1000 : 60_000) + random.below(5000);
  }
}

async function rekeyIkeSa(session: Session): Promise<void> {
  const { node } = session;
  const spi = node.freeSpi();
  const former = await withAgreedGroup(async (exchange) => {
    const nonce = newNonce();
    const { body } = await session.ask(Exchange.CREATE_CHILD_SA, [
      offer("ike", spi),
      nonce,
      exchange.payload,
    ]);
    const suite = chosenIn("ike", body.unlessObjected());
    return succeed(session, "initiator", {
      suite,
      secret: exchange.secretWith(body),
      nonces: { initiator: nonce.body, responder: nonceIn(body) },
      spis: { initiator: spi, responder: suite.spi },
    });
  });
  const course = { path: session.path, others: () => [session.path], patienceMs: FAREWELL_MS };
  const forget = (): void => former.close();
  former.ask(Exchange.INFORMATIONAL, [DELETE_IKE_SA], course).then(forget, forget);
}

/** @throws Objection or WireError */
export function answerIkeRekey(session: Session, body: Body): Payload[] {
  const spi = session.node.freeSpi();
  const { suite, payload } = choose("ike", body, spi);
  const [exchange, nonce] = [new KeyExchange(suite.group), newNonce()];
  succeed(session, "responder", {
    suite,
    secret: exchange.secretWith(body),
    nonces: { initiator: nonceIn(body), responder: nonce.body },
    spis: { initiator: suite.spi, responder: spi },
  });
  return [payload, nonce, exchange.payload];
}

/** Gives the one that has been replaced. */
function succeed(session: Session, own: End, agreement: Agreement): IkeSa {
  const former = session.sa;
  session.sa = new IkeSa(session.node, own, agreement.spis, new IkeKeys(agreement, former.keys));
  session.sa.handler = former.handler;
  former.closeIn(FAREWELL_MS);
  session.formerSa?.close();
  session.formerSa = former;
  return former;
}
