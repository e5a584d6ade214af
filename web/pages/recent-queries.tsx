import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { change, useResource } from "../api/resources.js";
import type { RecentQueries } from "../api/shapes.js";
import { useAction } from "../parts/action.js";
import { Choice, NoMatch, Search, useMatches } from "../parts/filters.js";
import { Card, Empty, Problem, When } from "../parts/layout.js";
import type { Series } from "../parts/plot.js";
import { type Column, Subject, Table } from "../parts/table.js";
import { milliseconds, tally, timeOfDay } from "../words.js";

type Query = RecentQueries["queries"][number];

export const OUTCOMES: Record<Query["outcome"], Pick<Series, "label" | "colour">> = {
  local: { label: "Home", colour: "amber" },
  cached: { label: "Cached", colour: "green" },
  resolved: { label: "Looked up", colour: "blue" },
  blocked: { label: "Blocked", colour: "violet" },
  failed: { label: "Failed", colour: "red" },
};

export function RecentQueriesCard(): VNode {
  const recent = useResource("/queries");
  const { run, isBusy, error } = useAction();
  const isKept = recent.value?.isKept;
  const toggle = recent.value?.isBarred === false && (
    <button
      class="switch"
      role="switch"
      aria-checked={isKept}
      aria-busy={isBusy}
      onClick={() => run(() => change("PUT", "/queries", { isKept: !isKept }))}
    >
      Keep a list
    </button>
  );
  return (
    <Card title="Recent queries" about="Kept in memory, and never written to disk." tools={toggle}>
      <Problem text={error} />
      <When loaded={recent}>
        {({ isKept, isBarred, queries }) =>
          !isKept ? (
            <Empty icon="shield" title="No list is kept">
              {isBarred
                ? "The settings forbid it. To allow it, take out recent-queries = false under [admin]."
                : "Switch it on to see what each device looks up. The plots work without it."}
            </Empty>
          ) : queries.length === 0 ? (
            <Empty icon="search" title="Nothing has been asked yet">
              Open a web page on a device that uses this router, and its queries show up here.
            </Empty>
          ) : (
            <QueryList live={queries} />
          )
        }
      </When>
    </Card>
  );
}

const textsOf = ({ name, type, client, clientName, link, rcode }: Query): (string | null)[] => [
  ...[name, type, rcode],
  ...[client, clientName, link],
];

const outcomeOf = ({ outcome }: Query): string => OUTCOMES[outcome].label;

function QueryList({ live }: { live: readonly Query[] }): VNode {
  const [search, setSearch] = useState("");
  const [outcome, setOutcome] = useState("");
  const [held, hold] = useState<readonly Query[]>();
  const all = held ?? live;
  const rows = useMatches(all, search, textsOf).filter(
    (each) => !outcome || outcomeOf(each) === outcome,
  );
  return (
    <>
      <div class="filters">
        <Search label="Search queries" value={search} onChange={setSearch} />
        <Choice
          label="Outcome"
          counts={tally(all, outcomeOf)}
          value={outcome}
          onChange={setOutcome}
        />
        <button onClick={() => hold(held ? undefined : live)}>{held ? "Resume" : "Pause"}</button>
      </div>
      {rows.length === 0 ? (
        <NoMatch />
      ) : (
        <Table
          label="Recent queries"
          columns={COLUMNS}
          rows={rows}
          step={20}
          keyOf={(_, at) => String(at)}
        />
      )}
    </>
  );
}

const COLUMNS: readonly Column<Query>[] = [
  {
    title: "Name",
    cell: ({ name, type, client, clientName }) => (
      <Subject name={name} detail={`${type} · ${clientName ?? client}`} />
    ),
  },
  { title: "Link", kind: "extra", cell: ({ link }) => link ?? "–" },
  {
    title: "Outcome",
    cell: ({ outcome, rcode }) => (
      <>
        <span class={`key ${OUTCOMES[outcome].colour}`}>{OUTCOMES[outcome].label}</span>
        {rcode !== "NOERROR" && <small>{rcode === "NXDOMAIN" ? "No such name" : rcode}</small>}
      </>
    ),
  },
  {
    title: "Waited",
    kind: "extra",
    cell: ({ waitedMs }) => (waitedMs ? milliseconds(waitedMs) : "–"),
  },
  { title: "Time", kind: "extra", cell: ({ at }) => timeOfDay(at, "medium") },
];
