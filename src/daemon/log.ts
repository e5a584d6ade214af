import { fstatSync } from "node:fs";
import { printable } from "../core/bytes.js";
import type { Log } from "../core/platform.js";

/** The journal takes these off the start of a line, and files it under that priority (sd-daemon(3)). */
const PRIORITIES = { info: "<6>", warn: "<4>", error: "<3>" };

/** Plain lines on standard error, for people. */
export const plainLog: Log = {
  info: (message) => writeLine(message),
  warn: (message) => writeLine(`Warning: ${message}`, "warn"),
  error: (message) => writeLine(`Error: ${message}`, "error"),
};

export function writeLine(text: string, level: keyof Log = "info"): void {
  const prefix = prefixFor(level);
  process.stderr.write(
    text
      .split("\n")
      .map((line) => `${prefix}${printable(line)}\n`)
      .join(""),
  );
}

/** Plain lines on a terminal, and otherwise JSON lines for whatever collects them. */
export async function daemonLog(): Promise<Log> {
  if (process.stderr.isTTY) return plainLog;
  const { pino } = await import("pino");
  const at = (level: keyof Log): ((message: string) => void) => {
    const prefix = prefixFor(level);
    const logger = pino(
      { base: null, formatters: { level: () => ({ level }) } },
      { write: (line) => process.stderr.write(prefix + line) },
    );
    return (message) => logger[level](printable(message));
  };
  return { info: at("info"), warn: at("warn"), error: at("error") };
}

function prefixFor(level: keyof Log): string {
  const { JOURNAL_STREAM } = process.env;
  if (!JOURNAL_STREAM) return "";
  // The variable is inherited even where standard error has been sent elsewhere.
  const { dev, ino } = fstatSync(process.stderr.fd, { bigint: true });
  return JOURNAL_STREAM === `${dev}:${ino}` ? PRIORITIES[level] : "";
}
