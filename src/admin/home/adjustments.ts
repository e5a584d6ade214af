/** Each change in words, and as the lines that would make it in the settings file. */
import { stringify } from "smol-toml";
import { type Adjustment, type Amendment, idOf } from "../../home/adjustments.js";
import type { Home } from "../../home/home.js";
import { NotFound } from "../operation.js";
import type { Adjustment as Described } from "../schemas/names.js";
import { unpublishFreed } from "./device-changes.js";

export function adjustmentsOf(home: Home): Described[] {
  return home.adjustments.all().map((adjustment) => {
    const [summary, settings] = describe(adjustment, home);
    return { id: idOf(adjustment), summary, settings: stringify(settings).trim() };
  });
}

export function undo(home: Home, id: string): Amendment {
  const adjustment = home.adjustments.all().find((each) => idOf(each) === id);
  if (!adjustment) throw new NotFound("There is no such change.");
  const { made, undone = [] } =
    adjustment.kind === "device" ? unpublishFreed(home, adjustment) : {};
  return { made, undone: [...undone, id] };
}

function describe(adjustment: Adjustment, { settings }: Home): [string, object] {
  const { subject } = adjustment;
  switch (adjustment.kind) {
    case "sees": {
      const { grants } = adjustment;
      return [
        `${subject} sees ${grants.join(", ") || "no other link"}.`,
        { links: { [subject]: { sees: grants } } },
      ];
    }
    case "device": {
      const { name, address, pinned } = adjustment;
      const facts = [name && `is named ${name}`, address && `has ${address} reserved`];
      const records = pinned?.map(
        (each) => `${name ?? ""} ${each.includes(":") ? "AAAA" : "A"} ${each}`,
      );
      return [
        `${subject} ${facts.filter(Boolean).join(" and ")}.`,
        records ? { records } : { devices: [{ mac: subject, name, address }] },
      ];
    }
    case "publish":
      return [
        `${subject} is ${adjustment.isPublished ? "" : "not "}published.`,
        { public: { publish: settings.public.hosts } },
      ];
    case "no-recent-queries":
      return ["No list of recent queries is kept.", { admin: { "recent-queries": false } }];
  }
}
