/** The commands that look after the installed package. */
import { command } from "./program.js";

export function defineInstallCommands(): void {
  command("rebuild", "build the native addon and SQLite, if either does not load").action(
    async () => (await import("./rebuild.js")).rebuild(),
  );
}
