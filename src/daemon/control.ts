import { openSync } from "node:fs";
import { join } from "node:path";
import type { ExplainRequest } from "../home/explain.js";
import type { NewSubscriber } from "../provider/operations.js";
import type { Ruling } from "../trust/consensus.js";
import type { PairingTerms } from "../trust/pairing.js";

const SOCKET_NAME = "hearth.sock";

/** `sun_path` has 108 bytes on Linux and 104 on the BSDs, and a longer path is cut silently. */
const MAX_SOCKET_PATH_BYTES = 103;

/** Where the daemon of a state folder takes requests. */
export function controlPath(stateDir: string): string {
  const path = join(stateDir, SOCKET_NAME);
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES) return path;
  // The folder stays open for good, and its descriptor gives it a short name.
  return `/proc/self/fd/${openSync(stateDir, "r")}/${SOCKET_NAME}`;
}

/** The client sends one request as a line of JSON, and reads such lines until the daemon closes. */
export type ControlRequest =
  | { readonly command: "status" | "hosts" | "trust-anchors" | "trust" | "public" | "find-loops" }
  | { readonly command: "provider-status" | "subscribers" | "kea" | "farm-status" }
  | { readonly command: "dashboard"; readonly renewsToken?: boolean }
  | { readonly command: "away" }
  | { readonly command: "away-add" | "away-revoke"; readonly device: string }
  | { readonly command: "explain"; readonly query: ExplainRequest }
  | { readonly command: "backup"; readonly file: string }
  | { readonly command: "add-subscriber"; readonly subscriber: NewSubscriber }
  | { readonly command: "remove-subscriber"; readonly domain: string }
  | { readonly command: "verdict"; readonly ruling: Ruling; readonly router: string }
  | { readonly command: "pair"; readonly terms: PairingTerms }
  | { readonly command: "browse" | "watch"; readonly type?: string };

export type ControlReply = { readonly result: unknown } | { readonly error: string };
