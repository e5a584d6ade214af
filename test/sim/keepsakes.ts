import { createPrivateKey } from "node:crypto";
import { Failure } from "../../src/core/errors.js";
import type { Name } from "../../src/dns/name.js";
import { signerOf } from "../../src/dnssec/keys.js";
import type { Keepsakes } from "../../src/home/authority.js";
import { simIdentity } from "./credentials.js";

/** Ed25519 in PKCS #8. ECDSA signs by chance, and a run would not replay. */
const keyFrom = (seed: string) =>
  createPrivateKey({
    key: Buffer.from(`302e020100300506032b657004220420${seed}`, "hex"),
    format: "der",
    type: "pkcs8",
  });

/** A router's signing key and serials, on a disk that can be full. */
export class SimKeepsakes implements Keepsakes {
  readonly signer;
  readonly stored = new Map<string, number>();
  lastKnownDate?: number;
  isFull = false;
  writes = 0;
  #files?;

  /** @param seed 32 bytes, in hex. */
  constructor(private readonly seed = "07".repeat(32)) {
    this.signer = signerOf(keyFrom(seed));
  }

  /** What `HomeConfig.publicFiles` needs. */
  get publicFiles() {
    return (this.#files ??= {
      identity: simIdentity("public", this.seed),
      systemAuthorities: () => [],
    });
  }

  readonly ceilings = {
    get: (apex: Name) => this.stored.get(apex.key),
    set: (apex: Name, ceiling: number) => {
      if (this.isFull) throw new Failure("The disk is full.");
      this.writes++;
      this.stored.set(apex.key, ceiling);
    },
  };
}
