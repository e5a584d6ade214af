import type { Security } from "../config/public-schema.js";
import type { Endpoint } from "../core/endpoint.js";
import type { PublicKey } from "../dnssec/keys.js";
import type { Warrant } from "../transfer/warrant.js";
import type { Mark, Secret, Subscriber } from "./rows.js";

/** Where a request has come from, and how. */
export interface Line {
  readonly from: Endpoint;
  readonly to: Endpoint;
  readonly transport: "udp" | "tcp" | "tls";
  /** That of the client's certificate. */
  readonly key?: PublicKey;
}

export interface Caller extends Line {
  /** It may not be stored yet. */
  readonly subscriber: Subscriber;
  readonly security: Security;
  /** For the replies. */
  readonly warrant: Warrant;
  readonly secret?: Secret;
  /** What would tell a replay. Absent with TLS. */
  readonly mark?: Mark;
}

/** How long a signature may be good for. A mark has to be kept as long. */
export const MAX_BRACKET_SECONDS = 3600;
