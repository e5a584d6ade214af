/** How the API's values are put to a householder. */
import type { Device } from "./api/shapes.js";

export { kindOf } from "../src/admin/home/service-kinds.js";

export const SOURCES: Record<Device["sources"][number], string> = {
  router: "This router",
  static: "Your settings",
  srp: "Registered (SRP)",
  dhcp: "Lease (DHCP)",
  mdns: "Announced (mDNS)",
  neighbour: "Seen on the link",
};

export function figure(value: number): string {
  return value.toLocaleString("en");
}

export function count(value: number, noun: string, plural = `${noun}s`): string {
  return `${figure(value)} ${value === 1 ? noun : plural}`;
}

/** For the daemon's remarks, which are written to follow a colon. */
export function sentence(remark: string): string {
  return remark
    .replace(/^[a-z]+ /, (word) => word.charAt(0).toUpperCase() + word.slice(1))
    .replace(/\.?$/, ".");
}

export function duration(seconds: number): string {
  if (seconds < 90) return count(Math.max(0, Math.round(seconds)), "second");
  if (seconds < 90 * 60) return count(Math.round(seconds / 60), "minute");
  if (seconds < 48 * 3600) return count(Math.round(seconds / 3600), "hour");
  return count(Math.round(seconds / 86_400), "day");
}

export function expiry(secondsLeft: number | null): string {
  return secondsLeft === null ? "never" : `in ${duration(secondsLeft)}`;
}

export function milliseconds(value: number): string {
  return `${value < 10 ? value.toFixed(1) : figure(Math.round(value))} ms`;
}

export function timeOfDay(ms: number, timeStyle: "short" | "medium" = "short"): string {
  return new Date(ms).toLocaleTimeString(undefined, { timeStyle });
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** Puts "Lamp 9" before "Lamp 10". */
export const inOrder = new Intl.Collator(undefined, { numeric: true }).compare;

/** How many items have each key. */
export function tally<Item>(
  items: readonly Item[],
  keyOf: (item: Item) => string | null,
): Map<string, number> {
  const counts = new Map<string, number>();
  for (const key of items.map(keyOf)) if (key !== null) counts.set(key, (counts.get(key) ?? 0) + 1);
  return counts;
}
