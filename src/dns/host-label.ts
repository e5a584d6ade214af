import { type Label, MAX_LABEL_BYTES } from "./name.js";

/** Whoever has one of these can steer other hosts' traffic. */
export const DANGEROUS_LABELS: ReadonlySet<Label> = new Set(["wpad", "isatap", "localhost"]);

/** Makes letters, digits and hyphens of any text (RFC 1123 §2.1). It may come out empty. */
export function toHostLabel(text: string, maxBytes = MAX_LABEL_BYTES): Label {
  const hyphenated = text.toLowerCase().replace(/[^a-z0-9]+/g, "-");
  return hyphenated.replace(/^-/, "").slice(0, maxBytes).replace(/-$/, "");
}

export function isHostLabel(text: string): boolean {
  return /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/i.test(text);
}
