import { deepStrictEqual } from "node:assert";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** One parser, as the fuzzer and the tests see it. */
export interface Target {
  /** Good inputs, for the fuzzer to start from. A string stands for its UTF-8. */
  readonly seeds: () => readonly (Uint8Array | string)[];
  /** The errors by which it turns bad input down. Any other is a fault. */
  readonly refusals?: readonly (abstract new (...args: never[]) => Error)[];
  /** Gives nothing for input that it turns down without an error. Only those of `home` give a promise. */
  readonly read: (input: Buffer) => unknown;
}

export type Targets = Readonly<Record<string, Target>>;

/** Whether the parser took the input. @throws whatever is not its own refusal */
export function accepts({ read, refusals = [] }: Omit<Target, "seeds">, input: Buffer): boolean {
  try {
    return read(input) !== undefined;
  } catch (error) {
    if (refusals.some((refusal) => error instanceof refusal)) return false;
    throw error;
  }
}

/** The same, for a target that may give a promise. It waits only if it has to, which keeps the fuzzer fast. */
export function attempt(target: Target, input: Buffer): boolean | Promise<boolean> {
  let result: unknown;
  const isTaken = accepts({ ...target, read: () => (result = target.read(input)) }, input);
  return result instanceof Promise ? result.then((value) => value !== undefined) : isTaken;
}

/** A reader that also checks that what it has read writes, and reads back the same. */
export function roundTrip<Value>(
  read: (input: Buffer) => Value | undefined,
  write: (value: Value) => Uint8Array | string,
  gist: (value: Value) => unknown = (value) => value,
): Target["read"] {
  return (input) => {
    const value = read(input);
    if (value === undefined) return undefined;
    let again: Value | undefined;
    try {
      again = read(Buffer.from(write(value)));
    } catch (cause) {
      throw new Error(`what was read does not write and read back: ${String(cause)}`, { cause });
    }
    deepStrictEqual(again === undefined ? again : gist(again), gist(value));
    return value;
  };
}

export function seedsOf({ seeds }: Target): Buffer[] {
  return seeds().map((seed) => Buffer.from(seed));
}

/** The files in a folder of test/fixtures whose names match. */
export function fixtures(folder: string, pattern: RegExp): Buffer[] {
  const path = join("test/fixtures", folder);
  return readdirSync(path)
    .filter((name) => pattern.test(name))
    .map((name) => readFileSync(join(path, name)));
}

/** The lines of a file in fuzz/seeds. */
export function seedLines(file: string): string[] {
  return readFileSync(join("fuzz/seeds", file), "utf8").trimEnd().split("\n");
}

export function captured(pattern: RegExp, folder = "captures"): Buffer[] {
  return fixtures(folder, pattern)
    .flatMap((file) => JSON.parse(file.toString()) as { hex: string }[])
    .map((packet) => hex(packet.hex));
}

export function hex(digits: string): Buffer {
  return Buffer.from(digits.replaceAll(" ", ""), "hex");
}
