/** Other people's software, run on the lab's hosts. */
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { PYTHON } from "../support/tools.js";
import type { Host } from "./lab.js";

interface Offer {
  name: string;
  type: string;
  port: number;
  subtype?: string;
  txt?: string[];
}

export async function startAvahi(
  host: Host,
  offers: Offer[],
  { reflector = false, browses = false } = {},
) {
  const { scratch } = host.lab;
  const bus = browses ? await startBus(host) : [];
  const config = scratch.write(
    `${host.name}/avahi.conf`,
    `[server]\nhost-name=${host.name}\nenable-dbus=${browses ? "yes" : "no"}\n` +
      (host.name === "router" ? "allow-interfaces=lan0,iot0,guest0,attic0\n" : "") +
      "[wide-area]\nenable-wide-area=no\n[publish]\npublish-workstation=no\npublish-hinfo=no\n" +
      `[reflector]\nenable-reflector=${reflector ? "yes" : "no"}\n`,
  );
  const folder = `${host.name}/services-${offers.length}`;
  scratch.write(`${folder}/.keep`, "");
  for (const [index, { name, type, port, subtype, txt = [] }] of offers.entries()) {
    scratch.write(
      `${folder}/${index}.service`,
      `<service-group><name>${name}</name><service><type>${type}</type><port>${port}</port>` +
        (subtype ? `<subtype>${subtype}._sub.${type}</subtype>` : "") +
        txt.map((entry) => `<txt-record>${entry}</txt-record>`).join("") +
        "</service></service-group>",
    );
  }
  // Each Avahi needs its own /run and services folder, and `ip netns exec` gives private mounts.
  const avahi = host.start([
    ...bus,
    "sh",
    "-ec",
    `mount -t tmpfs avahi /run; mount --bind "$0" /etc/avahi/services
     exec avahi-daemon --no-drop-root --no-chroot --no-rlimits --file "$1"`,
    scratch.path(folder),
    config,
  ]);
  await avahi.prints(
    new RegExp(`Server startup complete(?:[^]*?successfully established){${offers.length}}`),
  );
  return Object.assign(avahi, {
    /** Prints a line for each arrival (+), resolution (=) and departure (-). */
    browse: (...args: string[]) =>
      host.start([
        ...bus,
        "stdbuf",
        "-oL",
        "avahi-browse",
        "--parsable",
        "--no-db-lookup",
        "--resolve",
        ...args,
      ]),
    resolve: async (name: string) =>
      (await host.start([...bus, "avahi-resolve", "-4", "--name", name]).result()).stdout.trim(),
  });
}

/** A bus of the host's own, between Avahi and its tools. Returns the words that put a command on it. */
async function startBus(host: Host) {
  const address = `unix:path=${host.lab.scratch.path(randomUUID())}`;
  const config = host.lab.scratch.write(
    `${host.name}/bus.conf`,
    `<busconfig><listen>${address}</listen><policy context="default">` +
      '<allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy></busconfig>',
  );
  await host
    .start(["dbus-daemon", "--nofork", "--print-address", `--config-file=${config}`])
    .prints(/guid=/);
  return ["env", `DBUS_SYSTEM_BUS_ADDRESS=${address}`];
}

/** Prints a line of JSON for each service that is resolved, changed or removed. */
export function browseWithZeroconf(host: Host, address: string, ...types: string[]) {
  const browser = host.start([
    PYTHON,
    join(import.meta.dirname, "zeroconf_browse.py"),
    address,
    ...types,
  ]);
  const events = () =>
    browser.stdout
      .split("\n")
      .filter(Boolean)
      .map((line) => JSON.parse(line));
  const current = () =>
    [...new Map(events().map(({ instance, ...event }) => [instance, event]))].filter(
      ([, { host }]) => host,
    );
  return Object.assign(browser, {
    instances: () => current().map(([instance]) => instance),
    /** By their names. */
    services: () =>
      Object.fromEntries(current().map(([, { name, ...service }]) => [name, service])),
  });
}

/** It says goodbye on SIGTERM. */
export async function startZeroconf(host: Host, address: string, offers: Offer[]) {
  const script = join(import.meta.dirname, "zeroconf_publish.py");
  const publisher = host.start([PYTHON, script, host.name, address, JSON.stringify(offers)]);
  await publisher.prints(/published/);
  return publisher;
}

export async function startDnsmasq(host: Host, ...options: string[]) {
  const isolated = ["--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--bind-interfaces"];
  const dnsmasq = host.start(["dnsmasq", "--no-daemon", ...isolated, ...options]);
  await dnsmasq.prints(/started, version/);
  return dnsmasq;
}
