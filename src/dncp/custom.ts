import { type ByteString, utf8 } from "../core/bytes.js";
import { TYPES } from "./message.js";
import type { Profile } from "./profile.js";
import type { Tlv } from "./tlv.js";

/** An extension that needs no number, being known by a URI (draft-ietf-homenet-dncp §7.2.4). */
export class CustomTlv {
  readonly #mark: ByteString;

  constructor(profile: Profile, uri: string) {
    if (!profile.hasCustomTlv) throw new RangeError("This DNCP profile has no Custom TLV");
    this.#mark = profile.hash(utf8(uri));
  }

  wrap(content: ByteString): Tlv {
    return { type: TYPES.custom, value: this.#mark + content };
  }

  /** Gives nothing for any other TLV. */
  unwrap({ type, value }: Tlv): ByteString | undefined {
    const isOurs = type === TYPES.custom && value.startsWith(this.#mark);
    return isOurs ? value.slice(this.#mark.length) : undefined;
  }
}
