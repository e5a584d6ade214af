import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { path } from "../api/client.js";
import { change, useResource } from "../api/resources.js";
import type { Conflict, Registration } from "../api/shapes.js";
import { announce } from "../parts/action.js";
import { Question } from "../parts/dialog.js";
import { NoMatch, Search, useMatches } from "../parts/filters.js";
import { Card, Empty, Page, When } from "../parts/layout.js";
import { type Column, Subject, Table } from "../parts/table.js";
import { count, duration, SOURCES } from "../words.js";

export function NamesPage(): VNode {
  const conflicts = useResource("/conflicts");
  const registrations = useResource("/registrations");
  return (
    <Page title="Names" about="Who holds a name, and who else wants it.">
      <Card title="Conflicts" about="When two devices want one name, only one can have it.">
        <When loaded={conflicts}>
          {(all) =>
            all.length === 0 ? (
              <Empty icon="check" title="No conflicts">
                If one comes up, give either device another name on the Devices page.
              </Empty>
            ) : (
              <Table
                label="Conflicts"
                columns={CONFLICT_COLUMNS}
                rows={all}
                step={10}
                keyOf={({ name }) => name}
              />
            )
          }
        </When>
      </Card>
      <Card
        title="Registered names"
        about="A device that registers by SRP holds its names with a key, even while it is away."
      >
        <When loaded={registrations}>{(all) => <Registrations all={all} />}</When>
      </Card>
    </Page>
  );
}

function claimant({ source, link, addresses, foundAs }: Conflict["others"][number]): VNode {
  return (
    <div class="claimant">
      {addresses[0] ?? "A device"} {link && `on ${link}`}
      <small>
        {SOURCES[source]}
        {foundAs && ` · found as ${foundAs}`}
      </small>
    </div>
  );
}

const CONFLICT_COLUMNS: readonly Column<Conflict>[] = [
  {
    title: "Name",
    cell: ({ name, owner }) => (
      <>
        <Subject name={name} />
        {owner ? claimant({ ...owner, foundAs: null }) : <small>Reserved, so nobody has it</small>}
      </>
    ),
  },
  { title: "Also wanted by", cell: ({ others }) => others.map(claimant) },
];

const textsOf = ({ name, host, link }: Registration): (string | null)[] => [name, host, link];

function Registrations({ all }: { all: readonly Registration[] }): VNode {
  const [search, setSearch] = useState("");
  const [asked, ask] = useState<Registration>();
  const rows = useMatches(all, search, textsOf);
  const columns: Column<Registration>[] = [
    {
      title: "Name",
      cell: ({ name, isActive, secondsLeft }) => (
        <Subject
          name={name}
          detail={`${isActive ? "In use, and leased" : "Away, and kept"} for ${duration(secondsLeft)}`}
        />
      ),
    },
    { title: "Device", kind: "extra", cell: ({ host }) => host },
    { title: "Link", kind: "extra", cell: ({ link }) => link ?? "–" },
    {
      title: "Action",
      kind: "end",
      cell: (row) => (
        <button aria-label={`Release ${row.name}`} onClick={() => ask(row)}>
          Release
        </button>
      ),
    },
  ];
  return (
    <>
      {all.length === 0 ? (
        <Empty icon="tag" title="Nothing is registered">
          Thread and Matter devices can register by themselves. For a computer, run{" "}
          <code>hearth register</code> on it.
        </Empty>
      ) : (
        <>
          <div class="filters">
            <Search label="Search registered names" value={search} onChange={setSearch} />
            <output>{count(rows.length, "name")}</output>
          </div>
          {rows.length === 0 ? (
            <NoMatch />
          ) : (
            <Table
              label="Registered names"
              columns={columns}
              rows={rows}
              keyOf={({ name }) => name}
            />
          )}
        </>
      )}
      {asked && <Release {...asked} onClose={() => ask(undefined)} />}
    </>
  );
}

function Release({ name, host, isActive, onClose }: Registration & { onClose: () => void }): VNode {
  const release = async (): Promise<void> => {
    await change("DELETE", path`/registrations/${name}`);
    announce(`Released ${name}.`);
  };
  return (
    <Question isGrave title={`Release ${name}?`} verb="Release" onYes={release} onClose={onClose}>
      <p>
        Any device can then take the name{name === host && ", and its services go with it"}. Do this
        for a device that has been reset or replaced. It cannot be undone.
      </p>
      {isActive && <p class="quiet">It is still in use, so its device may register it again.</p>}
    </Question>
  );
}
