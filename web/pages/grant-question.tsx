import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { path } from "../api/client.js";
import { change, useResource } from "../api/resources.js";
import type { Visibility } from "../api/shapes.js";
import { type Reach, regrant, type Viewer } from "../grants.js";
import { announce } from "../parts/action.js";
import { Question } from "../parts/dialog.js";
import { figure, inOrder, kindOf, tally } from "../words.js";

const EXTENTS = { none: "Nothing", some: "Only some kinds of service", all: "Everything" };
type Extent = keyof typeof EXTENTS;

interface GrantProps {
  links: Visibility["links"];
  viewer: Viewer;
  target: string;

  onClose: () => void;
}

export function GrantQuestion({ links, viewer, target, onClose }: GrantProps): VNode {
  const services = useResource("/services").value ?? [];
  const before = viewer.reach[target] ?? [];
  const granted = before === "all" ? [] : before;
  const [extent, setExtent] = useState<Extent>(
    before === "all" ? "all" : before.length > 0 ? "some" : "none",
  );
  const [ticked, setTicked] = useState(granted);
  const [others, setOthers] = useState("");

  const offered = tally(services, ({ link, type }) => (link === target ? type : null));
  const types = [...new Set([...offered.keys(), ...granted, ...ticked])].sort((a, b) =>
    inOrder(kindOf(a), kindOf(b)),
  );
  const chosen = [...ticked, ...others.split(/[\s,]+/).filter(Boolean)];
  const reach: Reach = extent === "all" ? "all" : extent === "some" ? chosen : [];
  const sees = regrant(links, viewer, target, reach);
  const save = async (): Promise<void> => {
    await change("PUT", path`/visibility/${viewer.link}`, { sees });
    announce(`Saved what ${viewer.link} sees on ${target}.`);
  };

  return (
    <Question
      title={`What may ${viewer.link} see on ${target}?`}
      verb="Save"
      onYes={save}
      onClose={onClose}
    >
      <div class="options" role="radiogroup" aria-label="How much">
        {(Object.keys(EXTENTS) as Extent[]).map((each) => (
          <label key={each}>
            <input
              type="radio"
              name="extent"
              checked={extent === each}
              onChange={() => setExtent(each)}
            />
            {EXTENTS[each]}
          </label>
        ))}
      </div>
      {extent === "some" && (
        <>
          <div class="options kinds" role="group" aria-label="Kinds of service">
            {types.map((type) => (
              <label key={type}>
                <input
                  type="checkbox"
                  checked={ticked.includes(type)}
                  onChange={({ currentTarget: { checked } }) =>
                    setTicked(checked ? [...ticked, type] : ticked.filter((each) => each !== type))
                  }
                />
                {kindOf(type)}
                <small>
                  {type} · {figure(offered.get(type) ?? 0)}
                </small>
              </label>
            ))}
          </div>
          <label class="field">
            Types that {target} does not offer yet
            <input
              placeholder="_ipp._tcp, _airplay._tcp"
              autocapitalize="off"
              spellcheck={false}
              value={others}
              onInput={({ currentTarget }) => setOthers(currentTarget.value)}
            />
          </label>
        </>
      )}
      {viewer.sees.includes("*") && !sees.includes("*") && (
        <p class="quiet">
          {viewer.link} will no longer see every home link, so a link that you add later starts out
          hidden from it.
        </p>
      )}
    </Question>
  );
}
