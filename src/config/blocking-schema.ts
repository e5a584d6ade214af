/** `[blocking]` and `[blocklists.NAME]`. */
import { domainToASCII } from "node:url";
import * as z from "zod";
import { TextError } from "../core/errors.js";
import type { Name } from "../dns/name.js";
import { oneOrMore, path, text, whole } from "./fields.js";
import { parseAnyDomain } from "./values.js";

export interface BlocklistSettings {
  readonly name: string;
  /** A URL, or an absolute path. */
  readonly source: string;
  readonly isUrl: boolean;
  /** Absent for every client. */
  readonly links?: readonly string[];
  /** A hosts line or a plain domain stands for the names below it too. */
  readonly coversSubdomains: boolean;
  /** Its names are excepted, and not blocked. */
  readonly isAllowlist: boolean;
  readonly refreshMs: number;
}

/** A name in the settings themselves. It stands for all below it too. */
export interface HandRule {
  readonly name: Name;
  readonly action: "block" | "allow";
  /** Absent for every client. */
  readonly link?: string;
}

export interface BlockingSettings {
  readonly answer: "zero" | "nxdomain";
  readonly byHand: readonly HandRule[];
  readonly lists: readonly BlocklistSettings[];
  /** Those on which nothing is blocked. */
  readonly exemptLinks: readonly string[];
  /** Of the authorities for the lists' servers. Absent for the system's. */
  readonly tlsCaFile?: string;
}

const SCHEME = /^[a-z][a-z\d+.-]*:\/\//i;

function parseHandName(input: string): Name {
  const name = input.replace(/^\*\./, "");
  return parseAnyDomain(/^[\0-~]*$/.test(name) ? name : domainToASCII(name) || name);
}

function parseSource(input: string): string {
  if (input === "") throw new TextError("give a URL or the path of a file");
  if (!SCHEME.test(input)) return input;
  if (/^https?:/i.test(input) && URL.canParse(input)) return new URL(input).href;
  // Without the text, which may have a password in it.
  throw new TextError("this must be an https:// or http:// URL, or the path of a file");
}

export const handNames = oneOrMore(parseHandName).default([]);

export const blockingSchema = z.strictObject({
  answer: z.enum(["zero", "nxdomain"], 'this must be "zero" or "nxdomain"').default("zero"),
  block: handNames,
  allow: handNames,
  "tls-ca": path.optional(),
});

export const blocklistSchema = z.strictObject({
  source: text(parseSource),
  links: oneOrMore((link) => link).optional(),
  subdomains: z.boolean().default(false),
  allowlist: z.boolean().default(false),
  "refresh-hours": whole(1, 24 * 14).default(24),
});

type HandTable = Readonly<Record<HandRule["action"], readonly Name[]>>;

interface Tables {
  readonly blocking: z.output<typeof blockingSchema>;
  readonly blocklists: Readonly<Record<string, z.output<typeof blocklistSchema>>>;
  readonly links: Readonly<Record<string, HandTable & { readonly blocking: boolean }>>;
}

export function blockingSettingsOf(
  { blocking, blocklists, links }: Tables,
  besideFile: (file: string) => string,
): BlockingSettings {
  const rulesOf = (table: HandTable, link?: string): HandRule[] =>
    (["allow", "block"] as const).flatMap((action) =>
      table[action].map((name) => ({ name, action, link })),
    );
  return {
    answer: blocking.answer,
    // Of two rules for one name, the earlier counts.
    byHand: [
      ...Object.entries(links).flatMap(([link, table]) => rulesOf(table, link)),
      ...rulesOf(blocking),
    ],
    lists: Object.entries(blocklists).map(([name, list]) => {
      const isUrl = SCHEME.test(list.source);
      return {
        name,
        source: isUrl ? list.source : besideFile(list.source),
        isUrl,
        links: list.links,
        coversSubdomains: list.subdomains,
        isAllowlist: list.allowlist,
        refreshMs: 3_600_000 * list["refresh-hours"],
      };
    }),
    exemptLinks: Object.keys(links).filter((link) => links[link]?.blocking === false),
    tlsCaFile: blocking["tls-ca"] && besideFile(blocking["tls-ca"]),
  };
}
