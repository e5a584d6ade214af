import type { Gateway, Visit } from "../away/gateway.js";
import type { Member } from "../away/roster.js";
import type { AwaySettings } from "../config/away-schema.js";
import { formatEndpoint } from "../core/endpoint.js";
import type { Engine } from "../esp/engine.js";
import type { Lane } from "../esp/lane.js";
import type { Mobility } from "../ike/session.js";

/** What `hearth away list --json` prints. Scripts rely on it: add, but do not rename. */
export interface AwayStatus {
  readonly id: string;
  readonly address: string;
  readonly pools: readonly string[];
  readonly listening: readonly string[];
  readonly troubles: readonly string[];
  readonly devices: readonly AwayDeviceStatus[];
  /** Of handshakes. */
  readonly counters: Gateway["counters"] & Gateway["openings"]["counters"];
  /** The packets that were dropped, by reason. Null while there is no gateway. */
  readonly dropped: Engine["counters"] | null;
}

export interface AwayDeviceStatus {
  readonly name: string;
  readonly source: Member["source"];
  readonly revoked: boolean;
  readonly addresses: readonly string[];
  readonly connected: boolean;
  /** These three are null unless it is connected. */
  readonly from: string | null;
  readonly mobility: Mobility | null;
  readonly connectedSeconds: number | null;
  /** Over the tunnels that it has now. "In" is from the device. */
  readonly traffic: Lane["traffic"];
}

interface State extends Pick<AwayStatus, "listening" | "troubles"> {
  readonly gateway?: Gateway;
}

export function awayStatusOf(
  { id, address, pools }: AwaySettings,
  members: readonly Member[],
  { gateway, ...state }: State,
  now: number,
): AwayStatus {
  const visitsOf = (member: Member): Visit[] =>
    gateway?.visits.filter(({ device }) => device.id === member.id) ?? [];
  return {
    id,
    address,
    pools: pools.map(String),
    ...state,
    devices: members.map((member) => deviceStatus(member, visitsOf(member), now)),
    counters: {
      ...(gateway?.counters ?? { admitted: 0, refused: 0 }),
      ...(gateway?.openings.counters ?? { cookies: 0, overloaded: 0 }),
    },
    dropped: gateway ? { ...gateway.node.engine.counters } : null,
  };
}

function deviceStatus(member: Member, visits: readonly Visit[], now: number): AwayDeviceStatus {
  const session = visits.at(-1)?.session;
  const lanes = visits.flatMap((visit) => visit.session.lanes);
  const total = (key: keyof Lane["traffic"]): number =>
    lanes.reduce((sum, { traffic }) => sum + traffic[key], 0);
  return {
    name: member.id,
    source: member.source,
    revoked: member.isRevoked,
    addresses: member.addresses.map(String),
    connected: session !== undefined,
    from: session ? formatEndpoint(session.path.remote) : null,
    mobility: session?.mobility ?? null,
    connectedSeconds: session ? Math.floor((now - session.startedAt) / 1000) : null,
    traffic: {
      packetsIn: total("packetsIn"),
      packetsOut: total("packetsOut"),
      bytesIn: total("bytesIn"),
      bytesOut: total("bytesOut"),
    },
  };
}
