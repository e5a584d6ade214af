import type { ComponentChildren, VNode } from "preact";
import { useResource } from "../api/resources.js";
import type { Device, Overview, Service } from "../api/shapes.js";
import { Emblem, type IconName } from "../parts/icon.js";
import { Badge } from "../parts/layout.js";
import { type Wire, Wires } from "../parts/wires.js";
import { hrefOf } from "../route.js";
import { count, figure } from "../words.js";
import { UPSTREAM_FAULTS } from "./concerns.js";

type Router = Overview["routers"][number];

interface Provider {
  readonly name: string;
  readonly upstreams: Overview["upstreams"];
}

export const ROLES: Record<Router["role"], string> = {
  primary: "Leads the home",
  secondary: "Ready to take over",
  stateless: "Keeps no state",
  other: "Other software",
  waiting: "Waiting to join",
};

interface MapProps {
  overview: Overview;
  devices?: readonly Device[];
  services?: readonly Service[];
}

export function HomeMap({ overview, devices, services }: MapProps): VNode {
  // A link that two routers share has a name at each, and this lists it under one alone.
  const distinct = useResource("/visibility").value?.links.map(({ name }) => name) ?? [];
  const providers = providersOf(overview);
  const routers = overview.routers
    .toSorted((a, b) => Number(b.self) - Number(a.self))
    .map((router) => ({
      ...router,
      links: router.self
        ? overview.links.map(({ name }) => name)
        : router.links.filter((link) => distinct.includes(link)),
    }));

  const wires: Wire[] = [
    ...providers.map(({ name }) => ({ from: `provider ${name}`, to: "router 0" })),
    ...routers.flatMap(({ links }, at) => [
      ...(at > 0 ? [{ from: `router ${at - 1}`, to: `router ${at}`, isFaint: true }] : []),
      ...links.map((link) => ({ from: `router ${at}`, to: `link ${link}` })),
    ]),
  ];

  return (
    <div class="map">
      <Wires wires={wires} />
      <ul class="providers" aria-label="Providers">
        {providers.map((provider) => (
          <li key={provider.name}>
            <ProviderNode {...provider} />
          </li>
        ))}
      </ul>
      {routers.map(({ name, self, role, links }, at) => (
        <div key={`${name} ${at}`} class="branch">
          <Node id={`router ${at}`} icon="router" name={name} isSelf={self}>
            <small>{self ? "This router" : ROLES[role]}</small>
            {self && routers.length > 1 && <small>{ROLES[role]}</small>}
          </Node>
          <ul aria-label={`Links of ${name}`}>
            {links.map((link) => (
              <li key={link}>
                <LinkNode
                  name={link}
                  own={overview.links.find((each) => each.name === link)}
                  devices={devices?.filter((each) => each.link === link).length}
                  services={services?.filter((each) => each.link === link).length}
                />
              </li>
            ))}
          </ul>
        </div>
      ))}
    </div>
  );
}

function providersOf({ upstreams, resolver }: Overview): Provider[] {
  const nameOf = ({ pvd, domains }: Overview["upstreams"][number]): string =>
    pvd ?? (domains?.[0] ? `For ${domains[0]}` : "Internet");
  return [
    ...(resolver.mode === "recursive" ? [{ name: "Root servers", upstreams: [] }] : []),
    ...[...new Set(upstreams.map(nameOf))].map((name) => ({
      name,
      upstreams: upstreams.filter((upstream) => nameOf(upstream) === name),
    })),
  ];
}

interface NodeProps {
  id: string;
  icon: IconName;
  name: string;
  badges?: ComponentChildren;
  isSelf?: boolean;
  children: ComponentChildren;
}

function Node({ id, icon, name, badges, isSelf, children }: NodeProps): VNode {
  return (
    <div class={isSelf ? "node subject self" : "node subject"} data-node={id}>
      <Emblem name={icon} />
      <div>
        <strong>{name}</strong> {badges}
        {children}
      </div>
    </div>
  );
}

function ProviderNode({ name, upstreams }: Provider): VNode {
  return (
    <Node id={`provider ${name}`} icon="globe" name={name}>
      {upstreams.length === 0 && <small>Asked directly</small>}
      {upstreams.map(({ address, state }) => (
        <small key={address}>
          {address} {UPSTREAM_FAULTS[state] && <Badge tone="warn">{UPSTREAM_FAULTS[state]}</Badge>}
        </small>
      ))}
    </Node>
  );
}

interface LinkProps {
  name: string;
  /** Absent for another router's. */
  own?: Overview["links"][number];
  /** Both are absent until they are known. */
  devices?: number;
  services?: number;
}

function LinkNode({ name, own, devices, services }: LinkProps): VNode {
  const badges = own && (
    <span class="badges">
      {own.role === "guest" && <Badge tone="info">Guests</Badge>}
      {own.state === "relayed" && <Badge>Relayed</Badge>}
      {own.state === "down" && <Badge tone="bad">Down</Badge>}
      {own.state === "missing" && <Badge tone="bad">Missing</Badge>}
    </span>
  );
  return (
    <Node id={`link ${name}`} icon="link" name={name} badges={badges}>
      {own && (
        <small class="subnets">
          {own.subnets.map((subnet) => (
            <span key={subnet}>{subnet}</span>
          ))}
        </small>
      )}
      <small>
        <a href={hrefOf("devices", { link: name })}>
          {devices === undefined ? "Devices" : count(devices, "device")}
        </a>{" "}
        ·{" "}
        <a href={hrefOf("services", { link: name })}>
          {services === undefined ? "Services" : count(services, "service")}
        </a>
        {own?.dhcp && ` · ${figure(own.dhcp.leases)} of ${figure(own.dhcp.poolSize)} leased`}
      </small>
    </Node>
  );
}
