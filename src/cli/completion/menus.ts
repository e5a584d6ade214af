/** What may be typed after each command, read from commander's tree. */
import type { Command } from "commander";

export interface Word {
  readonly text: string;
  readonly description: string;
}

/** What a value may be: one of some words, something that the shell can list, or anything. */
export type Value = readonly string[] | "file" | "folder" | "interface" | "text";

export interface Menu {
  /** Such as "hearth farm plan". */
  readonly path: string;
  readonly commands: readonly Word[];
  readonly flags: readonly (Word & { readonly value?: Value })[];
  readonly operand: Value;
}

/** By the name that the help gives the value. */
const KINDS: Partial<Record<string, Value>> = {
  file: "file",
  trace: "file",
  dir: "folder",
  interface: "interface",
  link: "interface",
};

export function menusOf(command: Command, above: readonly Command[] = []): Menu[] {
  const help = command.createHelp();
  const line = [...above, command];
  const children = help.visibleCommands(command).filter((each) => command.commands.includes(each));
  // Commander takes a command's flags anywhere after it.
  const options = [...line, ...defaultChildOf(command)].flatMap((each) =>
    help.visibleOptions(each),
  );
  const flags = options.flatMap(({ long, flags, description, required, argChoices }) => {
    const value = required ? valueOf(/<(\w+)/.exec(flags)?.[1], argChoices) : undefined;
    return long === undefined ? [] : [{ text: long, description, value }];
  });
  const [operand] = command.registeredArguments;
  const menu = {
    path: line.map((each) => each.name()).join(" "),
    commands: children.map((each) => ({ text: each.name(), description: each.description() })),
    flags: [...new Map(flags.map((flag) => [flag.text, flag])).values()],
    operand: valueOf(operand?.name(), operand?.argChoices),
  };
  return [menu, ...children.flatMap((child) => menusOf(child, line))];
}

function valueOf(name = "", choices?: readonly string[]): Value {
  return choices ?? KINDS[name.toLowerCase()] ?? "text";
}

/** Commander has no public way to ask for it. */
function defaultChildOf(command: Command): Command[] {
  const { _defaultCommandName: name } = command as { _defaultCommandName?: string };
  return command.commands.filter((child) => child.name() === name);
}
