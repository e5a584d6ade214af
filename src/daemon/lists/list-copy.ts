/** The last good download of each list, as it came, in the state folder. */
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import {
  type FileHandle,
  mkdir,
  open,
  readdir,
  readFile,
  rename,
  rm,
  writeFile,
} from "node:fs/promises";
import { dirname, join } from "node:path";
import * as z from "zod";
import type { Contents } from "../../blocking/holding.js";
import type { BlocklistSettings } from "../../config/blocking-schema.js";
import { Failure } from "../../core/errors.js";
import { readListFile } from "./read-list.js";

const FOLDER = "blocklists";
const OWN_FILE = /^([\w-]+-[\da-f]{12})\.(?:list|json|part)$/;

const header = z
  .string()
  .regex(/^[ -~]{1,200}$/)
  .optional()
  .catch(undefined);

/** What the server said of the copy, and when. */
export const receiptSchema = z.object({
  date: z.number().min(0).max(8e15),
  etag: header,
  lastModified: header,
});

export type Receipt = z.output<typeof receiptSchema>;

/** A list that has been given another URL is another list. */
function stemOf({ name, source }: BlocklistSettings): string {
  return `${name}-${createHash("sha256").update(source).digest("hex").slice(0, 12)}`;
}

export class ListCopy {
  readonly #stem: string;
  #draft?: FileHandle;
  /** A full disk must not stop a download, so this waits for `keep`. */
  #fault?: Error;

  constructor(
    stateDir: string,
    private readonly list: BlocklistSettings,
  ) {
    this.#stem = join(stateDir, FOLDER, stemOf(list));
  }

  /** Gives nothing if there is none. @throws Failure */
  async read(signal?: AbortSignal): Promise<{ contents: Contents; receipt: Receipt } | undefined> {
    const file = `${this.#stem}.list`;
    if (!existsSync(file)) return undefined;
    const contents = await readListFile(file, this.list, signal);
    if (contents.table.size === 0) throw new Failure("it has no entries");
    const receipt = await readFile(`${this.#stem}.json`, "utf8")
      .then((text) => receiptSchema.parse(JSON.parse(text)))
      .catch(() => ({ date: 0 }));
    return { contents, receipt };
  }

  /** Passes the bytes on, and writes them to a draft that is to be kept or discarded. */
  async *drafting(bytes: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
    this.#fault = undefined;
    await this.#unlessFaulty(async () => {
      await mkdir(dirname(this.#stem), { recursive: true, mode: 0o700 });
      this.#draft = await open(`${this.#stem}.part`, "w", 0o600);
    });
    for await (const chunk of bytes) {
      await this.#unlessFaulty(async () => this.#draft?.appendFile(chunk));
      yield chunk;
    }
  }

  /** The draft becomes the copy, whole or not at all. */
  async keep(receipt: Receipt): Promise<void> {
    if (this.#fault) throw this.#fault;
    await this.#draft?.sync();
    await rename(`${this.#stem}.part`, `${this.#stem}.list`);
    await this.note(receipt);
  }

  async note(receipt: Receipt): Promise<void> {
    await writeFile(`${this.#stem}.json`, JSON.stringify(receipt), { mode: 0o600 });
  }

  async discardDraft(): Promise<void> {
    await Promise.allSettled([this.#draft?.close(), rm(`${this.#stem}.part`)]);
    this.#draft = undefined;
  }

  async #unlessFaulty(work: () => Promise<void>): Promise<void> {
    if (!this.#fault) await work().catch((error: unknown) => (this.#fault = error as Error));
  }
}

export async function removeOtherCopies(
  stateDir: string,
  lists: readonly BlocklistSettings[],
): Promise<void> {
  const folder = join(stateDir, FOLDER);
  const wanted = lists.map(stemOf);
  const others = (await readdir(folder).catch(() => [])).filter((file) => {
    const stem = OWN_FILE.exec(file)?.[1];
    return stem !== undefined && !wanted.includes(stem);
  });
  await Promise.allSettled(others.map((file) => rm(join(folder, file))));
}
