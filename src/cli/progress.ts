const WIDTH = 30;
const REDRAW_MS = 100;

/** A bar on standard error, if that is a terminal. */
export class Progress {
  #drawnAt = -Infinity;

  /** @param done From zero to one. Absent where the end is not known. */
  show(label: string, done?: number): void {
    if (!process.stderr.isTTY || performance.now() - this.#drawnAt < REDRAW_MS) return;
    this.#drawnAt = performance.now();
    const share = Math.min(1, done ?? 0);
    const bar = `[${"#".repeat(Math.round(WIDTH * share)).padEnd(WIDTH, "-")}] ${String(Math.floor(100 * share)).padStart(3)}% `;
    process.stderr.write(`\r\x1b[K${done === undefined ? "" : bar}${label}`);
  }

  clear(): void {
    if (this.#drawnAt > -Infinity) process.stderr.write("\r\x1b[K");
    this.#drawnAt = -Infinity;
  }
}
