import { askDaemon } from "../daemon/control-client.js";
import type { Invitation } from "../daemon/home-admin.js";
import { writeLine } from "../daemon/log.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { print, printJson } from "./output.js";

export async function dashboard(
  renewsToken: boolean | undefined,
  flags: ReportFlags,
): Promise<void> {
  const invitation = await askDaemon<Invitation>(await stateDirOf(flags), {
    command: "dashboard",
    renewsToken,
  });
  if (flags.json) {
    printJson(invitation);
    return;
  }
  print([invitation.link]);
  const { hostname, port } = new URL(invitation.url);
  if (process.stdout.isTTY && /^(127\.|\[::1\])/.test(hostname))
    writeLine(
      `\nIt opens on this machine only. From another, first run: ssh -L ${port}:${hostname}:${port} THIS-MACHINE\n` +
        "Or set listen under [admin] to this machine's address on a home link.",
    );
}
