import type { Endpoint } from "../core/endpoint.js";
import type { Tlv } from "../dncp/tlv.js";
import type { Hierarchy } from "./certificate.js";

/** A router that has finished its TLS handshake with this one, whichever of them dialled. */
export interface Visitor {
  readonly peer: Endpoint;
  /** Empty with a shared key. */
  readonly hierarchy: Hierarchy;
}

/** What one router tells another that it thinks of it. */
export type Stance =
  | { readonly kind: "trusting" }
  /** A ceremony is under way, so it would trust the other if the other does the same. */
  | { readonly kind: "willing" }
  /** The trouble is not sent. */
  | { readonly kind: "refusing"; readonly trouble?: string }
  | { readonly kind: "revoking"; readonly pardons: number };

/** A method of trust. Only consensus has more than an opinion. */
export interface Judge {
  readonly tlvs?: readonly Tlv[];
  stanceOn(visitor: Visitor): Stance;
  hear?(tlvs: readonly Tlv[]): void;
  /** @param theirs Absent until the visitor has spoken. */
  meet?(visitor: Visitor, theirs?: Stance): void;
  /** Ends a willing stance, one way or the other. It never rejects. */
  adopt?(visitor: Visitor): Promise<void>;
  /** Each now trusts the other. */
  admit?(visitor: Visitor): void;
  stop?(): void;
}
