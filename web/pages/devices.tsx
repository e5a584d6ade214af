import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { type Loaded, useResource } from "../api/resources.js";
import type { Device } from "../api/shapes.js";
import { Choice, NoMatch, Search, useMatches } from "../parts/filters.js";
import { Audience, Badge, Empty, Page, When } from "../parts/layout.js";
import { type Column, Subject, Table, useOpened } from "../parts/table.js";
import { route } from "../route.js";
import { count, inOrder, SOURCES, tally } from "../words.js";
import { DeviceSheet } from "./device-sheet.js";

/** Without the router, which would be listed once for each of its links, and has the map. */
export function useDevices(): Loaded<readonly Device[]> {
  const { value, error } = useResource("/devices");
  return {
    value: useMemo(() => value?.filter(({ sources }) => !sources.includes("router")), [value]),
    error,
  };
}

export function DevicesPage(): VNode {
  const devices = useDevices();
  return (
    <Page title="Devices" about="Choose one to name it, reserve its address or publish it.">
      <When loaded={devices}>{(all) => <DeviceList all={all} />}</When>
    </Page>
  );
}

const textsOf = ({ names, addresses, mac, link, lease }: Device): (string | null)[] => [
  ...names,
  ...addresses,
  mac,
  link,
  lease?.hostName ?? null,
];

const namedFirst = (a: Device, b: Device): number =>
  Number(a.names.length === 0) - Number(b.names.length === 0) || inOrder(a.name, b.name);

function DeviceList({ all }: { all: readonly Device[] }): VNode {
  const [search, setSearch] = useState("");
  const [link, setLink] = useState(route.value.params.get("link") ?? "");
  const { opened, isGone, open } = useOpened(all);
  const sorted = useMemo(() => all.toSorted(namedFirst), [all]);
  const rows = useMatches(sorted, search, textsOf).filter((each) => !link || each.link === link);

  return (
    <div class="card">
      {all.length === 0 ? (
        <Empty icon="device" title="No devices yet">
          A device shows up here once it announces itself or takes a lease. To see them all, let
          Hearth run DHCP on a link, or name your DHCP server’s file in <code>lease-files</code>.
        </Empty>
      ) : (
        <>
          <div class="filters">
            <Search label="Search devices" value={search} onChange={setSearch} />
            <Choice
              label="Link"
              counts={tally(all, (each) => each.link)}
              value={link}
              onChange={setLink}
            />
            <output>{count(rows.length, "device")}</output>
          </div>
          {rows.length === 0 ? (
            <NoMatch />
          ) : (
            <Table label="Devices" columns={columns(open)} rows={rows} keyOf={({ id }) => id} />
          )}
        </>
      )}
      {opened && <DeviceSheet device={opened} isGone={isGone} onClose={() => open(undefined)} />}
    </div>
  );
}

const columns = (open: (device: Device) => void): Column<Device>[] => [
  {
    title: "Device",
    cell: (device) => (
      <Subject
        icon="device"
        name={device.name}
        onOpen={() => open(device)}
        detail={
          <>
            {device.names.length > 0 ? device.addresses[0] : (device.lease?.hostName ?? "No name")}{" "}
            {device.reservedAddress && <Badge tone="info">Reserved</Badge>}{" "}
            {device.isPublished && <Badge tone="warn">Public</Badge>}
          </>
        }
      />
    ),
  },
  { title: "Link", cell: ({ link }) => link ?? "–" },
  { title: "MAC address", kind: "luxury", cell: ({ mac }) => (mac ? <code>{mac}</code> : "–") },
  { title: "Source", kind: "extra", cell: ({ sources: [first] }) => first && SOURCES[first] },
  { title: "Seen by", kind: "extra", cell: ({ visibleTo }) => <Audience links={visibleTo} /> },
];
