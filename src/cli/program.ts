/** The command line's root, and what its commands are defined with. */
import { Command, InvalidArgumentError } from "commander";
import { TextError } from "../core/errors.js";
import { VERSION } from "../daemon/version.js";
import type { ReportFlags } from "./flags.js";

/** Has commander report a parser's complaint as wrong usage. */
export function one<Value>(parse: (text: string) => Value): (text: string) => Value {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw error instanceof TextError ? new InvalidArgumentError(`${error.message}.`) : error;
    }
  };
}

export function many<Value>(
  parse: (text: string) => Value,
): (text: string, earlier?: Value[]) => Value[] {
  return (text, earlier = []) => [...earlier, one(parse)(text)];
}

/** For a command that takes the text itself, as the library does. */
export function checked(parse: (text: string) => unknown): (text: string) => string {
  return (text) => (parse(text), text);
}

export function parseWaitSeconds(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= 3600) return Number(text);
  throw new TextError("this must be a whole number of seconds, from 1 to 3600");
}

export const program = new Command("hearth")
  .description("The name service of a home with several networks.")
  .version(VERSION)
  .option("--config <file>", "the settings, in TOML")
  .option("--state-dir <dir>", "the daemon's own folder")
  .configureHelp({ showGlobalOptions: true })
  .exitOverride();

export function command(name: string, description: string): Command {
  return program.command(name).description(description);
}

export function report(name: string, description: string): Command {
  return command(name, description).option("--json", "print JSON");
}

export const flagsOf = (self: Command): ReportFlags => self.optsWithGlobals();
