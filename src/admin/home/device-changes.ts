/** Naming a device, reserving its address and publishing it. Each throws if it would not work. */
import { parseDeviceName, parseIpv4Host } from "../../config/dhcp-values.js";
import { MAX_PUBLIC_ADDRESSES } from "../../config/public-schema.js";
import { Address } from "../../core/address.js";
import { Failure } from "../../core/errors.js";
import { formatHex } from "../../core/mac.js";
import { isRoutable, scopeOf } from "../../core/prefix.js";
import type { Entry } from "../../directory/entry.js";
import { isReserved } from "../../directory/ownership.js";
import type { Label } from "../../dns/name.js";
import { type Amendment, type DeviceAdjustment, idOf } from "../../home/adjustments.js";
import type { Home } from "../../home/home.js";
import { NotFound } from "../operation.js";
import type { Device, DeviceChange } from "../schemas/names.js";
import { barToPublishing, devicesOf, GUESTS_HAVE_NO_NAMES, isGuest } from "./devices.js";

export function changeDevice(home: Home, id: string, change: DeviceChange): Amendment {
  const all = [...devicesOf(home)];
  const device = all.find((each) => each.id === id.toLowerCase());
  if (!device) throw new NotFound("No such device is here now.");
  const others = all.filter((each) => each !== device && (each.mac ?? "") !== device.mac);
  const subject = device.mac ?? device.id;
  const before = home.adjustments.find("device", subject);
  const next = (
    given: string | null | undefined,
    kept: string | undefined,
    check: (text: string) => string,
  ): string | undefined =>
    given === undefined ? kept : given === null ? undefined : check(given.trim());

  const name = next(change.name, before?.name, (text) => checkName(home, text, device, others));
  const address = next(change.address, before?.address, (text) =>
    checkAddress(home, text, device, others),
  );
  const isByLease = address !== undefined || (device.lease !== null && device.mac !== null);
  const adjustment: DeviceAdjustment = {
    kind: "device",
    subject,
    name,
    address,
    pinned: isByLease ? undefined : pinsOf(device),
  };
  if (name !== undefined && adjustment.pinned?.length === 0)
    throw new Failure("It has no address that a name could lead to.");

  const { made = [], undone = [] } = followRenaming(home, device, name, before?.name);
  return (name ?? address) === undefined
    ? { made, undone: [...undone, idOf(adjustment)] }
    : { made: [...made, adjustment], undone };
}

/** A name that a lease only asked for is tied to its MAC, or the next device to ask for it would be published. */
export function publishDevice(home: Home, host: string): Amendment {
  const step = publish(home, host, true);
  const name = parseDeviceName(host);
  const device = [...devicesOf(home)].find(({ hostLabel }) => hostLabel === name);
  if (!device?.lease || device.mac === null || device.givenName !== null) return step;
  if (home.directory.claimsAt(home.directory.layout.domain.prepend(name)).some(isFixed))
    return step;
  const before = home.adjustments.find("device", device.mac);
  const tie = { ...before, kind: "device", subject: device.mac, name } as const;
  return { ...step, made: [...(step.made ?? []), tie] };
}

/** What goes with undoing a device's name, even while the device is away. */
export function unpublishFreed(home: Home, { name }: DeviceAdjustment): Amendment {
  if (name === undefined || !home.settings.public.hosts.includes(name)) return {};
  const isKept = home.config.settings.devices.some((each) => each.name === name);
  return isKept ? {} : publish(home, name, false);
}

export function publish(home: Home, host: string, isPublished: boolean): Amendment {
  const adjustment = { kind: "publish", subject: parseDeviceName(host), isPublished } as const;
  const { hosts } = home.settings.public;
  if (isPublished && !hosts.includes(adjustment.subject)) {
    const bar = barToPublishing(home);
    if (bar !== undefined) throw new Failure(bar);
    if (hosts.length >= MAX_PUBLIC_ADDRESSES)
      throw new Failure(`No more than ${MAX_PUBLIC_ADDRESSES} hosts can be published.`);
  }
  const isAsInFile = home.config.settings.public.hosts.includes(adjustment.subject) === isPublished;
  return isAsInFile ? { undone: [idOf(adjustment)] } : { made: [adjustment] };
}

/** A published name that is left free would publish whichever device took it next. */
function followRenaming(
  home: Home,
  { hostLabel, isPublished }: Device,
  name?: Label,
  formerName?: Label,
): Amendment {
  if (!isPublished || hostLabel === null || name === formerName || name === hostLabel) return {};
  const steps = [publish(home, hostLabel, false)];
  if (name !== undefined) steps.push(publish(home, name, true));
  return {
    made: steps.flatMap(({ made = [] }) => made),
    undone: steps.flatMap(({ undone = [] }) => undone),
  };
}

function pinsOf({ addresses }: Device): string[] {
  const isOfUse = (address: Address): boolean =>
    isRoutable(address) && scopeOf(address) !== "link-local";
  return addresses.filter((text) => isOfUse(Address.of(text)));
}

function isFixed({ source }: Entry): boolean {
  return source === "static" || source === "srp";
}

function checkName(home: Home, text: string, device: Device, others: readonly Device[]): Label {
  const label = parseDeviceName(text);
  if (isGuest(home, device)) throw new Failure(GUESTS_HAVE_NO_NAMES);
  const { layout } = home.directory;
  const name = layout.domain.prepend(label);
  if (isReserved(layout, name)) throw new Failure(`The name ${label} is reserved. Choose another.`);
  const isItsOwn = ({ names, givenName }: Device): boolean =>
    givenName === label || names.some((each) => each.toLowerCase() === name.folded.toPlainString());
  const isTaken =
    others.some(isItsOwn) ||
    home.directory.claimsAt(name).some(isFixed) ||
    home.adjustments.all().some((each) => each.kind === "device" && each.name === label) ||
    home.settings.devices.some((each) => each.name === label) ||
    home.settings.addresses.some((each) => each.name.equals(name));
  if (isTaken && !isItsOwn(device))
    throw new Failure(`Something else has the name ${label}. Choose another.`);
  return label;
}

function checkAddress(home: Home, text: string, device: Device, others: readonly Device[]): string {
  const address = parseIpv4Host(text);
  const written = address.toString();
  if (device.cannotReserve !== null) throw new Failure(device.cannotReserve);
  const scope = home.addressing.dhcp.scopes.find(({ link }) => link.name === device.link);
  if (!scope?.isLeasable(address))
    throw new Failure(
      `A device on ${device.link ?? "its link"} cannot have ${written}. Choose a free address in ${scope?.subnets.join(" or ") ?? "its subnet"}.`,
    );
  const holder = others.find(({ addresses }) => addresses.includes(written));
  if (holder) throw new Failure(`${written} is in use by ${holder.name}. Choose another.`);
  const isKept = home.settings.devices.some(
    (each) =>
      each.address?.equals(address) && !each.macs.some((mac) => formatHex(mac) === device.mac),
  );
  if (isKept) throw new Failure(`${written} is reserved for another device. Choose another.`);
  return written;
}
