import type { VNode } from "preact";
import { useResource } from "../api/resources.js";
import { hrefOf } from "../route.js";
import { Audience } from "./layout.js";

/** Who can see a name, and a way to ask about each link that cannot. */
export function SeenBy({ name, links }: { name: string; links: readonly string[] }): VNode {
  const all = useResource("/status").value?.links.map((link) => link.name) ?? [];
  return (
    <>
      <Audience links={links} />
      {all
        .filter((link) => !links.includes(link))
        .map((from) => (
          <small key={from}>
            <a href={hrefOf("explain", { name, from })}>Why can’t {from} see it?</a>
          </small>
        ))}
    </>
  );
}
