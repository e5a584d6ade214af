import { statSync } from "node:fs";

const POLL_MS = 500;

/** Enough to tell that a file has changed, been replaced, come or gone. */
export function stampOf(file: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(file);
    return [ino, size, mtimeMs, ctimeMs].join();
  } catch {
    return "absent";
  }
}

/**
 * Looks at files twice a second. Unlike inotify, that follows a rename, a symbolic link and a
 * folder that does not exist yet. It calls back only once a file has stopped changing, so that
 * a half-written one is not read.
 */
export class FileWatcher {
  readonly #timer = setInterval(() => this.#look(), POLL_MS);
  #asRead: ReadonlyMap<string, string> = new Map();
  #lastSeen = "";

  /** @param waitsForCalm False for files that may never stop changing. */
  constructor(
    private readonly onChange: () => void,
    private readonly waitsForCalm = true,
  ) {}

  /** @param stamps Each file's stamp from just before it was read. */
  watch(stamps: ReadonlyMap<string, string>): void {
    this.#asRead = stamps;
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #look(): void {
    const now = new Map(Array.from(this.#asRead.keys(), (file) => [file, stampOf(file)]));
    const seen = [...now.values()].join(" ");
    const isSteady = seen === this.#lastSeen || !this.waitsForCalm;
    this.#lastSeen = seen;
    if (!isSteady || seen === [...this.#asRead.values()].join(" ")) return;
    this.#asRead = now;
    this.onChange();
  }
}
