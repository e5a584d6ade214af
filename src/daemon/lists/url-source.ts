import type { IncomingMessage } from "node:http";
import type { Contents } from "../../blocking/holding.js";
import type { ListSource } from "../../blocking/kept-list.js";
import type { BlocklistSettings } from "../../config/blocking-schema.js";
import { Failure, messageOf } from "../../core/errors.js";
import type { Platform } from "../../core/platform.js";
import { download, type Means } from "./download.js";
import { type ListCopy, type Receipt, receiptSchema } from "./list-copy.js";
import { readList } from "./read-list.js";

/** A list that stays the same size for so long has really shrunk. */
const DOUBT_MS = 3_600_000;

/** A list on a web server, and its copy on disk. */
export class UrlSource implements ListSource {
  /** Of the contents that are held. */
  #receipt?: Receipt;
  /** False while the disk has an older list, which the receipt must not be taken to describe. */
  #isOnDisk = true;
  /** Of downloads that may have been cut short. */
  #doubt?: { readonly size: number; readonly until: number };

  constructor(
    private readonly list: BlocklistSettings,
    private readonly copy: ListCopy,
    private readonly platform: Pick<Platform, "clock" | "log">,
    private readonly means: Means,
  ) {}

  async recall(signal: AbortSignal): Promise<{ contents: Contents; date: number } | undefined> {
    const found = await this.copy.read(signal);
    this.#receipt = found?.receipt;
    return found && { contents: found.contents, date: found.receipt.date };
  }

  fetch(held: Contents | undefined, signal: AbortSignal): Promise<Contents> {
    const { etag, lastModified } = (held && this.#isOnDisk && this.#receipt) || {};
    const headers = {
      "accept-encoding": "gzip",
      ...(etag && { "if-none-match": etag }),
      ...(lastModified && { "if-modified-since": lastModified }),
    };
    return download(new URL(this.list.source), headers, this.means, signal, async (response) => {
      const { statusCode } = response;
      if (statusCode === 200) return this.#take(response, held, signal);
      if (statusCode !== 304 || !held || !(etag ?? lastModified))
        throw new Failure(`the server answered with status ${String(statusCode)}`);
      await this.#save(this.copy.note({ etag, lastModified, date: this.platform.clock.date() }));
      return held;
    });
  }

  async #take(
    response: IncomingMessage,
    held: Contents | undefined,
    signal: AbortSignal,
  ): Promise<Contents> {
    try {
      const contents = await readList(this.copy.drafting(response), this.list, signal);
      this.#judge(contents.table.size, held?.table.size ?? 0, response);
      const { etag, "last-modified": lastModified } = response.headers;
      this.#receipt = receiptSchema.parse({ etag, lastModified, date: this.platform.clock.date() });
      this.#isOnDisk = await this.#save(this.copy.keep(this.#receipt));
      return contents;
    } finally {
      await this.copy.discardDraft();
    }
  }

  /** A body that ends only by the connection's closing looks the same when cut short (RFC 9112 §8). */
  #judge(size: number, heldSize: number, { headers }: IncomingMessage): void {
    if (size === 0) throw new Failure("it has no entries");
    const isFramed = "content-length" in headers || "transfer-encoding" in headers;
    if (!isFramed && size < heldSize) {
      const now = this.platform.clock.now();
      if (this.#doubt?.size !== size) this.#doubt = { size, until: now + DOUBT_MS };
      if (now < this.#doubt.until) throw new Failure("it has shrunk, and may have been cut short");
    }
    this.#doubt = undefined;
  }

  async #save(writing: Promise<void>): Promise<boolean> {
    try {
      await writing;
      return true;
    } catch (error) {
      this.platform.log.warn(
        `Blocklist ${this.list.name}: cannot keep a copy (${messageOf(error)}).`,
      );
      return false;
    }
  }
}
