/** Takes the packets out of a pcap or pcapng file, as its bytes come. */
import { WireError } from "../dns/wire-reader.js";

export interface Packet {
  /** In seconds. Absent where the file does not say. */
  readonly time?: number;
  readonly linkType: number;
  readonly bytes: Buffer;
}

const MAGIC = { microseconds: 0xa1b2c3d4, nanoseconds: 0xa1b23c4d, byteOrder: 0x1a2b3c4d };
const Block = { SECTION: 0x0a0d0d0a, INTERFACE: 1, SIMPLE_PACKET: 3, PACKET: 6 } as const;
const TIME_RESOLUTION_OPTION = 9;

const BYTES = { fileHeader: 24, recordHeader: 16, leastBlock: 12, largest: 1 << 24 };

export function isCapture(start: Buffer): boolean {
  if (start.length < 4) return false;
  const known = [MAGIC.microseconds, MAGIC.nanoseconds, Block.SECTION];
  return known.includes(start.readUInt32BE()) || known.includes(start.readUInt32LE());
}

export class CaptureReader {
  #pending: Buffer = Buffer.alloc(0);
  #format?: "pcap" | "pcapng";
  #isBigEndian = false;
  #interfaces: { readonly linkType: number; readonly tickSeconds: number }[] = [];

  /** Whether it has ended in the middle of something. */
  get isCutShort(): boolean {
    return this.#pending.length > 0;
  }

  /** @throws WireError at damage, after which the packets cannot be told apart. */
  *push(chunk: Buffer): Generator<Packet> {
    this.#pending = Buffer.concat([this.#pending, chunk]);
    for (let length; (length = this.#nextLength()) <= this.#pending.length;) {
      const unit = this.#pending.subarray(0, length);
      this.#pending = this.#pending.subarray(length);
      const packet = this.#format === "pcapng" ? this.#fromBlock(unit) : this.#fromRecord(unit);
      if (packet) yield packet;
    }
  }

  /** Infinity if there are too few bytes to tell. */
  #nextLength(): number {
    const bytes = this.#pending;
    if (bytes.length < (this.#format === "pcap" ? BYTES.recordHeader : BYTES.leastBlock))
      return Infinity;
    if (this.#format !== "pcap" && bytes.readUInt32BE() === Block.SECTION) {
      this.#format = "pcapng";
      this.#isBigEndian = bytes.readUInt32BE(8) === MAGIC.byteOrder;
    }
    if (!this.#format) return BYTES.fileHeader;
    const length =
      this.#format === "pcap" ? BYTES.recordHeader + this.#u32(bytes, 8) : this.#u32(bytes, 4);
    if (length < BYTES.leastBlock || length > BYTES.largest)
      throw new WireError("its length makes no sense");
    return length;
  }

  #fromRecord(unit: Buffer): Packet | undefined {
    const [only] = this.#interfaces;
    if (only) {
      const time = this.#u32(unit, 0) + this.#u32(unit, 4) * only.tickSeconds;
      return { time, linkType: only.linkType, bytes: unit.subarray(BYTES.recordHeader) };
    }
    this.#format = "pcap";
    this.#isBigEndian = unit[0] === MAGIC.microseconds >>> 24;
    const tickSeconds = this.#u32(unit, 0) === MAGIC.nanoseconds ? 1e-9 : 1e-6;
    this.#interfaces = [{ linkType: this.#u32(unit, 20) & 0xffff, tickSeconds }];
    return undefined;
  }

  #fromBlock(block: Buffer): Packet | undefined {
    const type = this.#u32(block, 0);
    if (type === Block.SECTION) this.#interfaces = [];
    if (type === Block.INTERFACE)
      this.#interfaces.push({ linkType: this.#u16(block, 8), tickSeconds: this.#tickOf(block) });
    if (type !== Block.PACKET && type !== Block.SIMPLE_PACKET) return undefined;

    const on = this.#interfaces[type === Block.PACKET ? this.#u32(block, 8) : 0];
    if (!on) throw new WireError("it is of an interface that the file does not have");
    if (type === Block.SIMPLE_PACKET)
      return { linkType: on.linkType, bytes: block.subarray(12, -4) };
    const time = (2 ** 32 * this.#u32(block, 12) + this.#u32(block, 16)) * on.tickSeconds;
    return { time, linkType: on.linkType, bytes: block.subarray(28, 28 + this.#u32(block, 20)) };
  }

  #tickOf(block: Buffer): number {
    for (
      let at = 16;
      at + 8 < block.length;
      at += 4 + 4 * Math.ceil(this.#u16(block, at + 2) / 4)
    ) {
      const value = block.readUInt8(at + 4);
      if (this.#u16(block, at) === TIME_RESOLUTION_OPTION)
        return value & 0x80 ? 2 ** -(value & 0x7f) : 10 ** -value;
    }
    return 1e-6;
  }

  #u16(bytes: Buffer, at: number): number {
    return this.#number(bytes, at, 2);
  }

  #u32(bytes: Buffer, at: number): number {
    return this.#number(bytes, at, 4);
  }

  #number(bytes: Buffer, at: number, size: number): number {
    if (at + size > bytes.length) throw new WireError("it is too short for its kind");
    return this.#isBigEndian ? bytes.readUIntBE(at, size) : bytes.readUIntLE(at, size);
  }
}
