import { askDaemon } from "../daemon/control-client.js";
import type { Status } from "../home/status.js";

/** A router's own resolver is often not the Hearth that runs on it. */
export async function daemonIn(
  stateDir: string,
): Promise<{ server: string; domain: string } | undefined> {
  const status = await askDaemon<Status>(stateDir, { command: "status" }).catch(() => undefined);
  const [address] = status?.listening ?? [];
  if (!status || address === undefined) return undefined;
  return { server: `[${address}]:${status.port}`, domain: status.domain };
}
