import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { path } from "../api/client.js";
import { change, useResource } from "../api/resources.js";
import type { Visibility } from "../api/shapes.js";
import type { Reach, Viewer } from "../grants.js";
import { announce, useAction } from "../parts/action.js";
import { Icon } from "../parts/icon.js";
import { Badge, Empty, Page, Problem, When } from "../parts/layout.js";
import { kindOf } from "../words.js";
import { GrantQuestion } from "./grant-question.js";

export function VisibilityPage(): VNode {
  const visibility = useResource("/visibility");

  return (
    <Page
      title="Who sees what"
      about="Which links can find the names and services of which. Choose a square to change it."
    >
      <When loaded={visibility}>
        {(value) =>
          value.viewers.length === 0 ? (
            <div class="card">
              <Empty icon="eye" title="There are no links">
                Name your networks with <code>--link</code>, or under <code>[links]</code> in the
                settings, and each gets a row here.
              </Empty>
            </div>
          ) : (
            <Grid {...value} />
          )
        }
      </When>
    </Page>
  );
}

function Grid({ links, viewers }: Visibility): VNode {
  const [editing, edit] = useState<{ viewer: string; target: string }>();
  const { run, error } = useAction();

  const edited = viewers.find(({ link }) => link === editing?.viewer);
  const reset = ({ link }: Viewer): void =>
    run(async () => {
      await change("DELETE", path`/visibility/${link}`);
      announce(`${link} follows the settings again.`);
    });

  return (
    <div class="card">
      <div class="scroller">
        <table class="grid" aria-label="Who sees what">
          <thead>
            <tr>
              <td />
              {links.map(({ name }) => (
                <th key={name} scope="col">
                  <small>see on</small> {name}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {viewers.map((viewer) => (
              <tr key={viewer.link}>
                <th scope="row">
                  <small>Devices on</small> {viewer.link}{" "}
                  {viewer.role === "guest" && <Badge tone="info">Guests</Badge>}
                  {viewer.isAdjusted && (
                    <button class="textual" onClick={() => reset(viewer)}>
                      Back to the settings
                    </button>
                  )}
                </th>
                {links.map(({ name }) => (
                  <td key={name}>
                    <Square
                      viewer={viewer}
                      target={name}

                      onEdit={() => edit({ viewer: viewer.link, target: name })}
                    />
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      <Problem text={error} />
      <p class="footnote">
        This decides what can be found. What can be reached is up to your firewall.
      </p>
      {editing && edited && (
        <GrantQuestion
          links={links}
          viewer={edited}
          target={editing.target}

          onClose={() => edit(undefined)}
        />
      )}
    </div>
  );
}

interface SquareProps {
  viewer: Viewer;
  target: string;

  onEdit: () => void;
}

function Square({ viewer, target, onEdit }: SquareProps): VNode {
  const heading = <span class="target">{target}</span>;
  if (viewer.link === target && viewer.role === "home") {
    return <div class="square own">{heading} Its own link</div>;
  }
  const { look, text } = describe(viewer.reach[target] ?? []);
  return (
    <button
      class={`square ${look}`}
      aria-label={`${viewer.link} sees on ${target}: ${text}`}
      aria-haspopup="dialog"
      onClick={onEdit}
    >
      {heading} <Icon name={look} /> <span>{text}</span>
    </button>
  );
}

function describe(reach: Reach): { look: "check" | "some" | "none"; text: string } {
  if (reach === "all") return { look: "check", text: "Everything" };
  if (reach.length === 0) return { look: "none", text: "Nothing" };
  const names = [...new Set(reach.map(kindOf))];
  const shown = names.length > 3 ? [...names.slice(0, 2), `${names.length - 2} more`] : names;
  return { look: "some", text: shown.join(", ") };
}
