/** Made-up names that sort right beside a given one, so that a denial tells of no other (RFC 4470). */
import { type Label, MAX_LABEL_BYTES, MAX_NAME_BYTES, type Name } from "../dns/name.js";

const [LOWEST, HIGHEST] = ["\0", "\xff"];

/** Capitals sort as small letters, so these two are neighbours (RFC 4034 §6.1). */
const [BEFORE_CAPITALS, AFTER_CAPITALS] = ["@", "["];

/** The very next name. After the last that a zone can have comes its apex. */
export function nextName(name: Name, apex: Name): Name {
  return roomBelow(name) > 0 ? name.folded.prepend(LOWEST) : nameBeyond(name, apex);
}

/** The first name after this one and all that is below it. */
export function nameBeyond(name: Name, apex: Name): Name {
  if (name.equals(apex)) return apex.folded;
  const { first, parent } = name.folded;
  if (first.length < roomBelow(parent)) return parent.prepend(first + LOWEST);
  const stem = first.replace(/\xff+$/, "");
  return stem === "" ? nameBeyond(parent, apex) : parent.prepend(stepped(stem, 1));
}

/**
 * A name just before this one and below the same parent, which ends in bytes that no text has.
 * Gives nothing where there is no room for one.
 */
export function nameBefore(name: Name): Name | undefined {
  const { first, parent } = name.folded;
  const label = first.endsWith(LOWEST)
    ? first.slice(0, -1)
    : stepped(first, -1).padEnd(roomBelow(parent), HIGHEST);
  if (label === "") return undefined;
  const sibling = parent.prepend(label);
  if (label.length > first.length) return sibling;
  // Somebody may well have that name, so the last one below it is taken.
  const room = roomBelow(sibling);
  return room > 0 ? sibling.prepend(HIGHEST.repeat(room)) : undefined;
}

/** How long a label before this name can be. */
function roomBelow({ wire }: Name): number {
  return Math.min(MAX_LABEL_BYTES, MAX_NAME_BYTES - wire.length - 1);
}

function stepped(label: Label, step: 1 | -1): Label {
  const [stem, last] = [label.slice(0, -1), label.slice(-1)];
  if (step === 1 && last === BEFORE_CAPITALS) return stem + AFTER_CAPITALS;
  if (step === -1 && last === AFTER_CAPITALS) return stem + BEFORE_CAPITALS;
  return stem + String.fromCharCode(last.charCodeAt(0) + step);
}
