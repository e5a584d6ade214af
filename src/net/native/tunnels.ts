import type { Address } from "../../core/address.js";
import type { BoundSocket, Receiver } from "../../core/datagram.js";
import type { Endpoint } from "../../core/endpoint.js";
import { messageOf, traceOf } from "../../core/errors.js";
import type { Log } from "../../core/platform.js";
import type { Stop } from "../../core/stop.js";
import type { Tun, Tunnels, Way } from "../../core/tunnels.js";
import { type Addon, ints } from "./addon.js";
import type { BatchSocket } from "./batch-socket.js";
import { netlinkInterfaces } from "./interfaces.js";
import { loosenReversePath } from "./reverse-path.js";
import { NativeTun } from "./tun.js";
import type { NativeUdp } from "./udp.js";
import { readRoutes, type Route, waysAmong } from "./ways.js";

/** SO_SNDBUFFORCE and SO_RCVBUFFORCE, which pass the system's limits. */
const BUFFER_OPTIONS = [
  [1, 32],
  [1, 33],
] as const;
const BUFFER_BYTES = 4 << 20;

export class NativeTunnels implements Tunnels {
  readonly #own = new Set<number>();
  #watchers = 0;
  /** The last that were read. They are known to be current only while somebody listens for news. */
  #routes: readonly Route[] = [];
  #isCurrent = false;

  constructor(
    private readonly addon: Addon,
    private readonly udp: NativeUdp,
    private readonly log: Log,
  ) {}

  open(name: string, receive: (packet: Buffer) => void): Tun {
    const tun: NativeTun = new NativeTun(this.addon, name, this.#guarded(receive), () =>
      this.log.error(`${tun.name} has been removed. Start Hearth again to have it back.`),
    );
    this.#own.add(tun.index);
    return tun;
  }

  bindUdp(local: Endpoint, receive: Receiver, name?: string): BoundSocket {
    const guarded = this.#guarded(receive);
    const listen = (socket: BatchSocket): void => {
      enlarge(socket);
      socket.listen(({ payload, address }) =>
        guarded({ bytes: payload, from: this.udp.decode(address) }),
      );
    };
    const socket = this.udp.bindWith(local, listen, name === undefined ? undefined : { name });
    let restore =
      name !== undefined && local.address.family === 4 ? loosenReversePath(name) : undefined;
    return {
      ...socket,
      close() {
        socket.close();
        restore?.();
        restore = undefined;
      },
    };
  }

  waysTo(address: Address): readonly Way[] {
    try {
      if (!this.#isCurrent) this.#routes = readRoutes(this.addon);
      this.#isCurrent = this.#watchers > 0;
    } catch (error) {
      this.log.warn(`Cannot list the routes: ${messageOf(error)}`);
    }
    return waysAmong(this.#routes, address).filter(({ index }) => !this.#own.has(index));
  }

  onWaysChange(listener: () => void): Stop {
    // A batch of news is told once, as soon as it has been read.
    let pending: NodeJS.Immediate | undefined;
    const tell = this.#guarded<undefined>(() => {
      pending = undefined;
      listener();
    });
    const stop = netlinkInterfaces(this.addon).watch(() => {
      this.#isCurrent = false;
      pending ??= setImmediate(tell, undefined);
    });
    this.#watchers++;
    return () => {
      stop();
      clearImmediate(pending);
      this.#watchers--;
      this.#isCurrent = false;
    };
  }

  #guarded<Value>(handle: (value: Value) => void): (value: Value) => void {
    return (value) => {
      try {
        handle(value);
      } catch (error) {
        this.log.error(`A tunnel has met an error: ${traceOf(error)}`);
      }
    };
  }
}

function enlarge(socket: BatchSocket): void {
  try {
    for (const option of BUFFER_OPTIONS) socket.setOption(option, ints(BUFFER_BYTES));
  } catch {
    // In a user namespace the system's limits stand.
  }
}
