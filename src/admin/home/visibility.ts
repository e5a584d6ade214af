/** Which link sees what. */
import { formatGrant, parseGrant } from "../../config/values.js";
import { Failure } from "../../core/errors.js";
import { linkNamed } from "../../directory/layout.js";
import { grantsOf, Policy } from "../../directory/policy.js";
import { Reader } from "../../directory/reader.js";
import { type Amendment, idOf } from "../../home/adjustments.js";
import type { Home } from "../../home/home.js";
import { NotFound } from "../operation.js";
import type { Visibility } from "../schemas/names.js";

export function visibilityOf({ directory, adjustments }: Home): Visibility {
  const reader = new Reader(directory);
  const { links } = reader.layout;
  return {
    links: links.map(({ name, role }) => ({ name, role })),
    viewers: links
      .filter(({ isFar }) => !isFar)
      .map((link) => {
        const policy = new Policy(reader, { kind: "link", link: link.name });
        return {
          link: link.name,
          role: link.role,
          sees: grantsOf(link).map(formatGrant),
          isAdjusted: adjustments.find("sees", link.name) !== undefined,
          reach: Object.fromEntries(links.map(({ name }) => [name, policy.reach(name)])),
        };
      }),
  };
}

/** @param sees Absent to go back to the settings. */
export function grant(
  { directory: { layout } }: Home,
  name: string,
  sees?: readonly string[],
): Amendment {
  const link = linkNamed(layout, name);
  if (!link || link.isFar) throw new NotFound("This router serves no such link.");
  const target = { kind: "sees", subject: link.name } as const;
  if (!sees) return { undone: [idOf(target)] };

  const grants = sees.map(parseGrant);
  // A link that has gone for the moment may stay on the list.
  const isKnown = (other: string): boolean =>
    linkNamed(layout, other) !== undefined || grantsOf(link).some((each) => each.link === other);
  const stray = grants.find((each) => each.link !== undefined && !isKnown(each.link));
  if (stray) throw new Failure(`There is no link ${JSON.stringify(stray.link)}.`);
  return { made: [{ ...target, grants: [...new Set(grants.map(formatGrant))] }] };
}
