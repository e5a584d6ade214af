/** From the bytes of a list to its rules, with room for queries in between. */
import { randomInt } from "node:crypto";
import { open } from "node:fs/promises";
import { pipeline } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { createGunzip } from "node:zlib";
import type { Contents } from "../../blocking/holding.js";
import { ListReader } from "../../blocking/list-reader.js";
import type { BlocklistSettings } from "../../config/blocking-schema.js";
import { whyUnreadable } from "../../config/text-file.js";
import { codeOf, Failure } from "../../core/errors.js";
import { PieceDecoder } from "../../core/text-decoding.js";

/** Some hundreds of lines: well under a millisecond of work. */
const PIECE_BYTES = 8192;

const MAX_MEGABYTES = 256;

const GZIP_MAGIC = Buffer.from([0x1f, 0x8b]);

type Bytes = AsyncIterable<Buffer>;

/** Plain or gzipped. @throws Failure for what is not a list. */
export async function readList(
  bytes: Bytes,
  list: BlocklistSettings,
  signal?: AbortSignal,
  maxMegabytes = MAX_MEGABYTES,
): Promise<Contents> {
  const reader = new ListReader(list, { below: (bound) => randomInt(bound) });
  const decoder = new PieceDecoder();
  for await (const chunk of limited(unzipped(limited(bytes, maxMegabytes)), maxMegabytes)) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
      reader.push(decoder.decode(chunk.subarray(at, at + PIECE_BYTES)));
      await nextTurn();
      signal?.throwIfAborted();
    }
  }
  reader.push(decoder.end());
  return reader.finish();
}

/** @throws Failure */
export async function readListFile(
  file: string,
  list: BlocklistSettings,
  signal?: AbortSignal,
): Promise<Contents> {
  try {
    return await readList(bytesOf(file), list, signal);
  } catch (error) {
    throw new Failure(whyUnreadable(error));
  }
}

async function* bytesOf(file: string): Bytes {
  yield* (await open(file)).createReadStream() as Bytes;
}

async function* limited(bytes: Bytes, megabytes: number): Bytes {
  let room = megabytes * 1e6;
  for await (const chunk of bytes) {
    if ((room -= chunk.length) < 0) throw new Failure(`it is larger than ${megabytes} MB`);
    yield chunk;
  }
}

/** By its first bytes, since a file has no header to say so, and a server's may be wrong. */
async function* unzipped(bytes: Bytes): Bytes {
  const rest = bytes[Symbol.asyncIterator]();
  try {
    let head = Buffer.alloc(0);
    for (let next; head.length < GZIP_MAGIC.length && !(next = await rest.next()).done;)
      head = Buffer.concat([head, next.value]);
    const whole = async function* (): Bytes {
      yield head;
      yield* { [Symbol.asyncIterator]: () => rest };
    };
    const isZipped = head.subarray(0, GZIP_MAGIC.length).equals(GZIP_MAGIC);
    // A fault anywhere in the pipeline reaches whoever reads its end.
    yield* isZipped ? (pipeline(whole(), createGunzip(), () => undefined) as Bytes) : whole();
  } catch (error) {
    throw codeOf(error)?.startsWith("Z_") ? new Failure("it is cut short or damaged") : error;
  } finally {
    // Not awaited: it queues behind a read that the pipeline may have left waiting on the network.
    rest.return?.().catch(() => undefined);
  }
}
