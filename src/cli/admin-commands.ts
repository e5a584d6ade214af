import type { Command } from "commander";
import { flagsOf, report } from "./program.js";

export function defineAdminCommands(): void {
  report("dashboard", "print a link that signs in to the dashboard")
    .option("--new-token", "make a new token first, which signs everyone out")
    .action(async ({ newToken }: { newToken?: boolean }, self: Command) =>
      (await import("./dashboard.js")).dashboard(newToken, flagsOf(self)),
    );
}
