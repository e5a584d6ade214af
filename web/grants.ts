/** From a choice in one cell of the grid to a link's whole list of grants. */
import type { Visibility } from "./api/shapes.js";

export type Viewer = Visibility["viewers"][number];
export type Reach = Viewer["reach"][string];

/** The viewer's grants with `target` seen as far as `reach`, and every other link as before. */
export function regrant(
  links: Visibility["links"],
  viewer: Viewer,
  target: string,
  reach: Reach,
): string[] {
  const homeLinks = links.filter(({ role }) => role === "home").map(({ name }) => name);
  const isWildcardFor = (grant: string): boolean =>
    homeLinks.includes(target) && grant.split("/")[0] === "*";
  const isWanted = (type = ""): boolean => reach === "all" || reach.includes(type);

  const kept = viewer.sees.flatMap((grant) => {
    const [link, type] = grant.split("/");
    if (link === target) return [];
    if (!isWildcardFor(grant) || isWanted(type)) return [grant];
    // A grant has no exceptions, so `*` gives way to the links that it still stands for.
    return homeLinks
      .filter((name) => name !== target && name !== viewer.link)
      .map((name) => name + grant.slice(1));
  });
  const added = (reach === "all" ? [""] : reach.map((type) => `/${type}`))
    .filter((suffix) => !(homeLinks.includes(target) && kept.includes(`*${suffix}`)))
    .map((suffix) => target + suffix);
  return [...new Set([...kept, ...added])];
}
