import type { VNode } from "preact";
import { useResource } from "../api/resources.js";
import type { Overview } from "../api/shapes.js";
import { Icon } from "../parts/icon.js";
import { Badge, Card, Page, When } from "../parts/layout.js";
import { type Column, Subject, Table } from "../parts/table.js";
import { hrefOf } from "../route.js";
import { duration, figure, sum } from "../words.js";
import { concernsOf } from "./concerns.js";
import { useDevices } from "./devices.js";
import { HomeMap } from "./map.js";

export function OverviewPage(): VNode {
  const status = useResource("/status");
  const domain = status.value?.domain;
  return (
    <Page
      title="Overview"
      about={domain ? `Your home, whose names end in ${domain}.` : "Your home."}
    >
      <When loaded={status}>{(overview) => <Home overview={overview} />}</When>
    </Page>
  );
}

function Home({ overview }: { overview: Overview }): VNode {
  const devices = useDevices().value;
  const services = useResource("/services").value;
  const conflicts = useResource("/conflicts").value;
  const queries = useResource("/statistics", [["span", "day"]]).value?.queries;
  const concerns = concernsOf(overview, conflicts?.length ?? 0);
  const asked = queries && sum(Object.values(queries).map(sum));
  const atOnce = queries && sum([...queries.local, ...queries.cached, ...queries.blocked]);
  return (
    <>
      <ul class="concerns" aria-label="Health">
        {concerns.length === 0 && !conflicts && (
          <li class="notice plain loading">Looking around…</li>
        )}
        {concerns.length === 0 && conflicts && (
          <li class="notice good">
            <Icon name="check" />
            <strong>Nothing needs your attention.</strong>
          </li>
        )}
        {concerns.map(({ what, advice, page }) => (
          <li key={what} class="notice warn">
            <Icon name="warning" />
            <span>
              <strong>{what}</strong> {page ? <a href={hrefOf(page)}>{advice}</a> : advice}
            </span>
          </li>
        ))}
      </ul>
      <div class="tiles">
        <Tile page="devices" label="Devices" text={devices && figure(devices.length)} />
        <Tile page="services" label="Services" text={services && figure(services.length)} />
        <Tile page="activity" label="Queries in 24 hours" text={queries && figure(asked ?? 0)} />
        <Tile
          page="activity"
          label="Answered at once"
          text={asked ? `${Math.round((100 * (atOnce ?? 0)) / asked)}%` : undefined}
        />
      </div>
      <Card
        title="Map"
        about="Providers answer for the internet. Each link is one of your networks."
      >
        <HomeMap overview={overview} devices={devices} services={services} />
      </Card>
      {overview.blocklists.length > 0 && (
        <Card title="Blocklists">
          <Table
            label="Blocklists"
            columns={BLOCKLIST_COLUMNS}
            rows={overview.blocklists}
            keyOf={({ name }) => name}
          />
        </Card>
      )}
    </>
  );
}

function Tile({ page, label, text }: { page: string; label: string; text?: string }): VNode {
  return (
    <a class="card tile" href={hrefOf(page)}>
      <span>{label}</span> <strong>{text ?? "–"}</strong>
    </a>
  );
}

const BLOCKLIST_COLUMNS: readonly Column<Overview["blocklists"][number]>[] = [
  {
    title: "List",
    cell: ({ name, source }) => <Subject icon="shield" name={name} detail={source} />,
  },
  {
    title: "Updated",
    kind: "extra",
    cell: ({ updatedAt }) =>
      updatedAt ? `${duration((Date.now() - Date.parse(updatedAt)) / 1000)} ago` : "Not yet",
  },
  {
    title: "State",
    kind: "extra",
    cell: ({ error, updatedAt }) =>
      error ? (
        <Badge tone="warn">Not updated</Badge>
      ) : updatedAt ? (
        <Badge tone="good">In use</Badge>
      ) : (
        <Badge>Loading</Badge>
      ),
  },
  { title: "Entries", kind: "end", cell: ({ entries }) => figure(entries) },
];
