import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { useResource } from "../api/resources.js";
import type { Service } from "../api/shapes.js";
import { Dialog } from "../parts/dialog.js";
import { Choice, NoMatch, Search, useMatches } from "../parts/filters.js";
import { iconOfService } from "../parts/icon.js";
import { Audience, Empty, Facts, lines, Page, When } from "../parts/layout.js";
import { Records } from "../parts/records.js";
import { SeenBy } from "../parts/seen-by.js";
import { type Column, Subject, Table, useOpened } from "../parts/table.js";
import { route } from "../route.js";
import { count, expiry, inOrder, SOURCES, tally } from "../words.js";

export function ServicesPage(): VNode {
  const services = useResource("/services");
  return (
    <Page title="Services" about="What your devices offer: printing, music, files and the rest.">
      <When loaded={services}>{(all) => <ServiceList all={all} />}</When>
    </Page>
  );
}

const textsOf = ({ name, kind, type, host, link, addresses }: Service): (string | null)[] => [
  ...[name, kind, type, host, link],
  ...addresses,
];

const byName = (a: Service, b: Service): number => inOrder(a.name, b.name) || inOrder(a.id, b.id);

function ServiceList({ all }: { all: readonly Service[] }): VNode {
  const [search, setSearch] = useState("");
  const [link, setLink] = useState(route.value.params.get("link") ?? "");
  const [kind, setKind] = useState("");
  const { opened, isGone, open } = useOpened(all);
  const sorted = useMemo(() => all.toSorted(byName), [all]);
  const rows = useMatches(sorted, search, textsOf).filter(
    (each) => (!link || each.link === link) && (!kind || each.kind === kind),
  );

  return (
    <div class="card">
      {all.length === 0 ? (
        <Empty icon="service" title="No services yet">
          Switch on a printer, a speaker or a TV, and it shows up here. If one is on already, run{" "}
          <code>hearth doctor</code> on the router to see whether multicast is blocked.
        </Empty>
      ) : (
        <>
          <div class="filters">
            <Search label="Search services" value={search} onChange={setSearch} />
            <Choice
              label="Kind"
              counts={tally(all, (each) => each.kind)}
              value={kind}
              onChange={setKind}
            />
            <Choice
              label="Link"
              counts={tally(all, (each) => each.link)}
              value={link}
              onChange={setLink}
            />
            <output>{count(rows.length, "service")}</output>
          </div>
          {rows.length === 0 ? (
            <NoMatch />
          ) : (
            <Table label="Services" columns={columns(open)} rows={rows} keyOf={({ id }) => id} />
          )}
        </>
      )}
      {opened && <ServiceSheet service={opened} isGone={isGone} onClose={() => open(undefined)} />}
    </div>
  );
}

const columns = (open: (service: Service) => void): Column<Service>[] => [
  {
    title: "Service",
    cell: (service) => (
      <Subject
        icon={iconOfService(service.type)}
        name={service.name}
        detail={service.kind}
        onOpen={() => open(service)}
      />
    ),
  },
  { title: "Link", cell: ({ link }) => link ?? "–" },
  {
    title: "Device",
    kind: "extra",
    cell: ({ host, addresses }) => (
      <>
        {host.split(".")[0]} <small>{addresses[0]}</small>
      </>
    ),
  },
  {
    title: "Source",
    kind: "luxury",
    cell: ({ source, secondsLeft }) => (
      <>
        {SOURCES[source]} {secondsLeft !== null && <small>expires {expiry(secondsLeft)}</small>}
      </>
    ),
  },
  { title: "Seen by", kind: "extra", cell: ({ visibleTo }) => <Audience links={visibleTo} /> },
];

function ServiceSheet(props: { service: Service; isGone: boolean; onClose: () => void }): VNode {
  const { id, name, kind, type, host, port, addresses, link, txt, visibleTo } = props.service;
  return (
    <Dialog isSheet title={name} onClose={props.onClose}>
      {props.isGone && <p class="notice warn">This service is no longer offered.</p>}
      <Facts
        of={{
          Kind: kind === type ? type : `${kind} (${type})`,
          Device: host,
          Addresses: lines(addresses),
          Port: String(port),
          Link: link,
          "Seen by": <SeenBy name={id} links={visibleTo} />,
          Details: lines(txt),
        }}
      />
      <Records names={[id, host]} />
    </Dialog>
  );
}
