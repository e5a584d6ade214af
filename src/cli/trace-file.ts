import { open } from "node:fs/promises";
import { pipeline, Readable } from "node:stream";
import { constants, createGunzip } from "node:zlib";
import { whyUnreadable } from "../config/text-file.js";
import { InputError } from "../core/errors.js";

const GZIP_MAGIC = 0x1f8b;

/**
 * A file's bytes as they are read, unpacked if it is gzipped. `-` is standard input.
 * @param onProgress Hears how much has been read, where the size is known. @throws InputError
 */
export async function* chunksOf(
  file: string,
  onProgress: (done?: number) => void,
): AsyncGenerator<Buffer> {
  try {
    const handle = file === "-" ? undefined : await open(file);
    const size = (await handle?.stat())?.size;
    const source: AsyncIterator<Buffer, undefined> = (handle?.createReadStream() ?? process.stdin)[
      Symbol.asyncIterator
    ]();
    const { value: first } = await source.next();
    async function* counted(): AsyncGenerator<Buffer> {
      try {
        for (let [chunk, read] = [first, 0]; chunk; chunk = (await source.next()).value) {
          onProgress(size ? (read += chunk.length) / size : undefined);
          yield chunk;
        }
      } finally {
        await source.return?.();
      }
    }
    const isPacked = first && first.length > 1 && first.readUInt16BE() === GZIP_MAGIC;
    // A log that is still being packed has no proper end, and is good as far as it goes.
    const unpack = (): Readable =>
      pipeline(
        Readable.from(counted()),
        createGunzip({ finishFlush: constants.Z_SYNC_FLUSH }),
        () => undefined,
      );
    yield* isPacked ? unpack() : counted();
  } catch (error) {
    throw new InputError([{ file, message: whyUnreadable(error) }]);
  }
}
