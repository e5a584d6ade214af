import type { VNode } from "preact";
import { useResource } from "../api/resources.js";
import type { NameRecord } from "../api/shapes.js";
import { expiry, SOURCES } from "../words.js";
import { Audience, Badge, When } from "./layout.js";

/** Every record at these names, with its source, its expiry and who can see it. */
export function Records({ names }: { names: readonly string[] }): VNode {
  const records = useResource(
    "/records",
    names.map((name) => ["name", name]),
  );
  return (
    <section class="stack" aria-label="Records">
      <h3>Records</h3>
      <When loaded={records}>
        {(all) =>
          all.length === 0 ? (
            <p class="quiet">There are none now.</p>
          ) : (
            <ul class="records">{all.map(recordItem)}</ul>
          )
        }
      </When>
    </section>
  );
}

function recordItem({ name, type, data, source, secondsLeft, visibleTo }: NameRecord): VNode {
  return (
    <li>
      <div>
        <Badge tone="info">{type}</Badge> <strong>{name}</strong>
      </div>
      <code>{data}</code>
      <small>
        {SOURCES[source]} ·{" "}
        {secondsLeft === null ? "never expires" : `expires ${expiry(secondsLeft)}`} · seen by{" "}
        <Audience links={visibleTo} />
      </small>
    </li>
  );
}
