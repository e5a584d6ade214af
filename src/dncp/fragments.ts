/** Node data in several leaves (draft-ietf-homenet-dncp §6.3). Without that option there is one. */
import { type ByteString, fromByteString } from "../core/bytes.js";
import { type Leaf, TYPES } from "./message.js";
import type { Profile } from "./profile.js";
import { decodeTlvs, encodeTlv, sizeOfTlv, u32, u32At } from "./tlv.js";

export const FRAGMENT_COUNT_BYTES = sizeOfTlv(4);

export function fragmentId({ fragments }: Profile, id: ByteString, number: number): ByteString {
  if (!fragments) return id;
  return id.slice(0, -fragments.numberBytes) + u32(number).slice(-fragments.numberBytes);
}

export function fragmentNumber({ fragments }: Profile, id: ByteString): number {
  return fragments ? u32At(id.slice(-fragments.numberBytes).padStart(4, "\0"), 0) : 0;
}

export function isWithinLimits(profile: Profile, { id, data }: Leaf): boolean {
  const { limits, fragments } = profile;
  if (!fragments) return data.length <= limits.dataBytes;
  const start = fragmentNumber(profile, id) * fragments.dataBytes;
  return data.length <= fragments.dataBytes && start < limits.dataBytes;
}

/** The count leads, since in sorted order Custom TLVs could push it out of the first fragment. */
export function split({ fragments }: Profile, data: ByteString): ByteString[] {
  if (!fragments || data.length <= fragments.dataBytes) return [data];
  const size = fragments.dataBytes;
  const length = Math.ceil((FRAGMENT_COUNT_BYTES + data.length) / size);
  const whole = encodeTlv({ type: TYPES.fragmentCount, value: u32(length - 1) }) + data;
  return Array.from({ length }, (_, number) => whole.slice(number * size, (number + 1) * size));
}

/**
 * The leaves of one version, once all are there. Fragments of two versions would make nonsense.
 * @param held By fragment number.
 */
export function gather(profile: Profile, held: ReadonlyMap<number, Leaf>): Leaf[] | undefined {
  const first = held.get(0);
  if (!first) return undefined;
  const leaves = [first];
  for (const count = profile.fragments ? countIn(first) : 0; leaves.length <= count;) {
    const next = held.get(leaves.length);
    if (next?.sequence !== first.sequence) return undefined;
    leaves.push(next);
  }
  return leaves;
}

function countIn({ data }: Leaf): number {
  const { tlvs } = decodeTlvs(fromByteString(data));
  const tlv = tlvs.find(({ type, value }) => type === TYPES.fragmentCount && value.length >= 4);
  return tlv ? u32At(tlv.value, 0) : 0;
}
