import { printable } from "../core/bytes.js";
import type { Log } from "../core/platform.js";

/** Plain lines on standard error, for people. */
export const plainLog: Log = {
  info: (message) => writeLine(message),
  warn: (message) => writeLine(`Warning: ${message}`),
  error: (message) => writeLine(`Error: ${message}`),
};

export function writeLine(text: string): void {
  process.stderr.write(`${text.split("\n").map(printable).join("\n")}\n`);
}

/** Plain lines on a terminal, and otherwise JSON lines for whatever collects them. */
export async function daemonLog(): Promise<Log> {
  if (process.stderr.isTTY) return plainLog;
  const { pino } = await import("pino");
  const logger = pino(
    { base: null, formatters: { level: (level) => ({ level }) } },
    process.stderr,
  );
  const at = (level: keyof Log) => (message: string) => logger[level](printable(message));
  return { info: at("info"), warn: at("warn"), error: at("error") };
}
