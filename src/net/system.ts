import { randomInt } from "node:crypto";
import type { Network } from "../core/network.js";
import type { Clock, Log, Platform } from "../core/platform.js";
import { InterfaceMonitor } from "./interface-monitor.js";
import { listenTcp } from "./listen-tcp.js";
import { type Addon, loadAddon } from "./native/addon.js";
import { netlinkAddresses } from "./native/addresses.js";
import { NativeCounter } from "./native/counter.js";
import { netlinkInterfaces } from "./native/interfaces.js";
import { NativeLinkLayer } from "./native/link-layer.js";
import { NativeTunnels } from "./native/tunnels.js";
import { NativeUdp } from "./native/udp.js";
import { polledInterfaces } from "./portable/interfaces.js";
import { bindUdp, connectUdp, joinGroup } from "./portable/udp.js";
import { connectTcp } from "./tcp.js";
import { connectHttps } from "./tls/https-client.js";
import { listenHttps } from "./tls/https-server.js";
import { connectMutualTls, listenMutualTls } from "./tls/mutual.js";
import { connectTls } from "./tls/verified.js";

export interface SystemPlatform extends Platform {
  readonly sockets: "native" | "portable";
}

/** The real world. It uses the addon if that is there, unless HEARTH_SOCKETS is "portable". */
export function systemPlatform(log: Log, sockets = process.env.HEARTH_SOCKETS): SystemPlatform {
  const addon = sockets === "portable" ? undefined : loadAddon();
  return {
    clock: systemClock,
    random: { below: (bound) => randomInt(bound) },
    network: addon ? nativeNetwork(addon, log) : portableNetwork(log),
    sockets: addon ? "native" : "portable",
    log,
  };
}

/** Node would run a longer timer at once. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;

const systemClock: Clock = {
  now: () => performance.now(),
  date: () => Date.now(),
  after(delayMs, action) {
    if (delayMs <= 0) {
      const immediate = setImmediate(action);
      return () => clearImmediate(immediate);
    }
    // Node's timers can fire a little early by this clock, and deadlines must have passed.
    const due = performance.now() + delayMs;
    const fire = (): void => {
      if (performance.now() >= due) action();
      else timer = wait();
    };
    const wait = (): NodeJS.Timeout =>
      setTimeout(fire, Math.min(Math.ceil(due - performance.now()), MAX_TIMEOUT_MS));
    let timer = wait();
    return () => clearTimeout(timer);
  },
};

/** Turns a throw into a rejection. */
function promised<Value>(open: () => Value): Promise<Value> {
  return new Promise((resolve) => resolve(open()));
}

function nativeNetwork(addon: Addon, log: Log): Network {
  const monitor = new InterfaceMonitor(netlinkInterfaces(addon), log);
  const udp = new NativeUdp(addon, () => monitor.current);
  return {
    ...commonParts(monitor),
    bindUdp: (local, receive) => promised(() => udp.bind(local, receive)),
    connectUdp: (remote, receive, fail) => promised(() => udp.connect(remote, receive, fail)),
    joinGroup: (group, on, receive, options) =>
      promised(() => udp.join(group, on, receive, options)),
    addresses: netlinkAddresses(addon),
    tunnels: new NativeTunnels(addon, udp, log),
    openCounter: (capacityBytes) => new NativeCounter(addon, udp, capacityBytes),
    linkLayer: new NativeLinkLayer(addon, udp, () => monitor.current, log),
  };
}

function portableNetwork(log: Log): Network {
  const monitor = new InterfaceMonitor(polledInterfaces, log);
  return {
    ...commonParts(monitor),
    bindUdp,
    connectUdp,
    joinGroup: (group, on, receive, options) =>
      joinGroup(
        group,
        () => monitor.current.find(({ name }) => name === on.name) ?? on,
        receive,
        options,
      ),
  };
}

function commonParts(
  monitor: InterfaceMonitor,
): Omit<Network, "bindUdp" | "connectUdp" | "joinGroup"> {
  return {
    interfaces: () => monitor.current,
    onInterfacesChange: (listener) => monitor.onChange(listener),
    listenTcp,
    connectTcp,
    listenHttps,
    connectTls,
    connectMutualTls,
    listenMutualTls,
    connectHttps,
  };
}
