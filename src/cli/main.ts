import { CommanderError } from "commander";
import { codeOf, Failure, InputError, traceOf } from "../core/errors.js";
import { writeLine } from "../daemon/log.js";
import { defineAdminCommands } from "./admin-commands.js";
import { defineFarmCommands } from "./farm-commands.js";
import { EXIT } from "./flags.js";
import { defineHomeCommands } from "./home-commands.js";
import { defineHostCommands } from "./host-commands.js";
import { defineInstallCommands } from "./install-commands.js";
import { program } from "./program.js";
import { defineProviderCommands } from "./provider-commands.js";
import { defineSystemCommands } from "./system-commands.js";

// These only define. A command is loaded when it runs: start-up time and memory count on a router.
defineHomeCommands();
defineAdminCommands();
defineHostCommands();
defineProviderCommands();
defineFarmCommands();
defineSystemCommands();
defineInstallCommands();

function exitCodeFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.success : EXIT.usage;
  const isExpected = error instanceof InputError || error instanceof Failure;
  writeLine(isExpected ? error.message : traceOf(error), "error");
  return error instanceof InputError ? EXIT.usage : EXIT.failure;
}

// Losing its log must not end the daemon.
process.stderr.on("error", () => undefined);
process.stdout.on("error", (error) => {
  // A report's reader may leave early, as `head` does.
  process.exit(codeOf(error) === "EPIPE" ? EXIT.success : EXIT.failure);
});

await program.parseAsync().catch((error: unknown) => {
  process.exitCode = exitCodeFor(error);
});
