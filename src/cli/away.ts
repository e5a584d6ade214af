import { closeSync, mkdirSync, openSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { codeOf, Failure, messageOf } from "../core/errors.js";
import { askDaemon } from "../daemon/control-client.js";
import type { Invitation } from "../home/away.js";
import type { AwayDeviceStatus, AwayStatus } from "../home/away-status.js";
import { hearthProfile, swanctlProfile } from "./away-profiles.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { count, print, printJson, table } from "./output.js";
import { describeAway } from "./status.js";

export interface AddFlags extends ReportFlags {
  readonly output: string;
  readonly address?: string;
}

const MOBILITY = { none: "none", mobike: "MOBIKE", "mobike-x": "MOBIKE-X" };

/** The files are claimed first, so that no key is made that has nowhere to go. */
export async function addDevice(device: string, flags: AddFlags): Promise<void> {
  const stateDir = await stateDirOf(flags);
  const profile = join(flags.output, `${device}.toml`);
  const swanctl = join(flags.output, `${device}.swanctl.conf`);
  const claimed: string[] = [];
  let invitation: Invitation | undefined;
  try {
    for (const file of [profile, swanctl]) claimed.push(claim(file, flags.output));
    invitation = await askDaemon<Invitation>(stateDir, { command: "away-add", device });
    invitation = { ...invitation, gateway: flags.address ?? invitation.gateway };
    fill(profile, hearthProfile(invitation));
    fill(swanctl, swanctlProfile(invitation));
  } catch (error) {
    for (const file of claimed) rmSync(file, { force: true });
    if (invitation) await askDaemon(stateDir, { command: "away-revoke", device });
    throw error;
  }

  const { addresses, gateway } = invitation;
  if (flags.json) {
    printJson({ name: device, addresses, gateway, profile, swanctl });
    return;
  }
  print([
    `Added ${device}, which will dial ${gateway} and have ${addresses.join(" and ")}.`,
    "",
    ...table([
      [profile, "for hearth connect"],
      [swanctl, "for strongSwan"],
    ]),
    "",
    "Both hold its key. Move one to the device by a safe way, and delete the other.",
  ]);
}

function claim(file: string, folder: string): string {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    closeSync(openSync(file, "wx", 0o600));
    return file;
  } catch (error) {
    throw unwritable(file, error);
  }
}

function fill(file: string, text: string): void {
  try {
    writeFileSync(file, text, { flag: "r+", flush: true });
  } catch (error) {
    throw unwritable(file, error);
  }
}

function unwritable(file: string, error: unknown): Failure {
  const reason = codeOf(error) === "EEXIST" ? "something is in its way" : messageOf(error);
  return new Failure(
    `Cannot write ${file}: ${reason}. No device was added.\nPass --output with another folder.`,
  );
}

export async function revokeDevice(device: string, flags: ReportFlags): Promise<void> {
  const request = { command: "away-revoke", device } as const;
  const tunnelsEnded = await askDaemon<number>(await stateDirOf(flags), request);
  if (flags.json) printJson({ name: device, tunnelsEnded });
  else print([`Revoked ${device}, and ended ${count(tunnelsEnded, "tunnel")}.`]);
}

export async function listDevices(flags: ReportFlags): Promise<void> {
  const away = await askDaemon<AwayStatus>(await stateDirOf(flags), { command: "away" });
  if (flags.json) {
    printJson(away);
    return;
  }
  const heading = ["DEVICE", "ADDRESSES", "STATE", "FROM", "MOBILITY", "BYTES IN", "BYTES OUT"];
  print([
    ...describeAway(away),
    "",
    ...(away.devices.length > 0
      ? table([heading, ...away.devices.map(cellsOf)])
      : ['"hearth away add DEVICE" admits one.']),
  ]);
}

function cellsOf(device: AwayDeviceStatus): string[] {
  const { name, addresses, revoked, from, mobility, traffic } = device;
  const known = [name, addresses.join(", ") || "-"];
  if (from === null || mobility === null) return [...known, revoked ? "revoked" : "not connected"];
  const { bytesIn, bytesOut } = traffic;
  return [...known, "connected", from, MOBILITY[mobility], String(bytesIn), String(bytesOut)];
}
