/** The commands for whoever looks after the machine. */
import { Argument, type Command } from "commander";
import type { Shell } from "./completion/scripts.js";
import { command, flagsOf, program, report } from "./program.js";

const SHELLS: readonly Shell[] = ["bash", "zsh", "fish"];

export function defineSystemCommands(): void {
  report("backup", "write the whole state to one file, running or not")
    .argument("<file>", "a .tar.gz, which will hold private keys")
    .action(async (file: string, _: unknown, self: Command) =>
      (await import("./backup.js")).backUp(file, flagsOf(self)),
    );
  report("restore", "put a backup in place of the state, while Hearth is stopped")
    .argument("<file>", "what hearth backup wrote")
    .action(async (file: string, _: unknown, self: Command) =>
      (await import("./backup.js")).restore(file, flagsOf(self)),
    );
  command("completion", "print a script that completes these commands in a shell")
    .addArgument(new Argument("<shell>", "which one").choices(SHELLS))
    .action(async (shell: Shell) => {
      const { completionScript } = await import("./completion/scripts.js");
      process.stdout.write(completionScript(shell, program));
    });
}
