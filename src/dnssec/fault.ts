import { type ExtendedError, Why } from "../dns/extended-error.js";

/** Why a question has no answer that can be given. */
export class Fault extends Error {
  /** Asking another server for the same records would not help. */
  isSettled = false;

  constructor(
    /** "bogus" is RFC 4035 §4.3; "exhausted" is a query that has used up its budget. */
    readonly kind: "bogus" | "unreachable" | "exhausted",
    readonly code: number,
    text: string,
  ) {
    super(text);
  }

  get error(): ExtendedError {
    return { code: this.code, text: this.message };
  }
}

export function bogus(text: string, code: number = Why.BOGUS): Fault {
  return new Fault("bogus", code, text);
}

/** A signature that is sound, but not at the time that our clock shows. */
export class Untimely extends Fault {
  /** It was made with a trust anchor's own key, so no zone's owner can have forged its dates. */
  isByAnchor = false;

  /** @param secondsEarly How long until it starts. Zero if it has ended. */
  constructor(
    what: string,
    readonly secondsEarly: number,
  ) {
    const [code, state] =
      secondsEarly > 0
        ? [Why.SIGNATURE_NOT_YET_VALID, "is not yet valid"]
        : [Why.SIGNATURE_EXPIRED, "has expired"];
    super("bogus", code, `the signature of ${what} ${state}`);
  }
}

/** For a `catch`, which is to let bugs through. */
export function asFault(error: unknown): Fault {
  if (error instanceof Fault) return error;
  throw error;
}
