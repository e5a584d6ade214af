import { Address } from "../core/address.js";
import type { Datagram } from "../core/datagram.js";
import type { Stream } from "../core/network.js";
import type { Identity } from "../dncp/message.js";
import type { StreamEndpoint } from "../dncp/stream-endpoint.js";
import type { Guard } from "./guard.js";
import { dialDelayMs, type Link, type Router } from "./link.js";
import { SECURED_PORT } from "./profile.js";
import type { Sockets } from "./sockets.js";
import { Switchboard } from "./switchboard.js";

/** A stranger that has missed three keep-alives is no longer called. */
const STRANGER_MS = 65_000;

/** Two strangers would otherwise answer each other for ever. */
const ANSWER_EVERY_MS = 2000;

/** Multicast finds the neighbours, and everything else runs on the guard's streams. */
export class SecuredLink implements Link {
  readonly #endpoint: StreamEndpoint;
  readonly #switchboard: Switchboard;
  #answeredAt = -Infinity;

  constructor(
    private readonly router: Router,
    sockets: Sockets,
    guard: Guard,
  ) {
    const { index } = sockets.place;
    this.#endpoint = router.dncp.attachStreams({
      id: index,
      discovery: {
        multicast: (bytes) => sockets.multicast(bytes),
        onStranger: (stranger, { address }) => this.#greet(stranger, new Address(address)),
      },
    });
    this.#switchboard = new Switchboard(router, {
      endpoint: index,
      isWanted: ({ promptedAt }) => router.platform.clock.now() < promptedAt + STRANGER_MS,
      connect: (address, handshake) =>
        guard.connect(sockets.destination(address, SECURED_PORT), handshake),
      talk: (address, write) => this.#endpoint.open({ address: address.bytes, write }),
      announce: () => this.#endpoint.announce(),
    });
  }

  receive({ bytes, from }: Datagram, by: "unicast" | "multicast"): void {
    if (by === "unicast") this.router.dncp.counters.ignored++;
    else this.#endpoint.receiveMulticast(bytes, { address: from.address.bytes, port: from.port });
  }

  accept(stream: Stream): void {
    this.#switchboard.accept(stream);
  }

  review(): void {
    this.#switchboard.offerTrunks();
  }

  retry(): void {
    this.#switchboard.dialer.retryAll();
  }

  hangUp(): void {
    this.#switchboard.hangUp();
  }

  close(): void {
    this.#switchboard.close();
    this.#endpoint.close();
  }

  #greet(stranger: Identity, address: Address): void {
    const { dncp, platform } = this.router;
    this.#switchboard.dialer.prompt(stranger, address, dialDelayMs(dncp.id, stranger.id));
    // It must know of us too: if its button is pressed last, only it can tell when to call.
    if (platform.clock.now() < this.#answeredAt + ANSWER_EVERY_MS) return;
    this.#answeredAt = platform.clock.now();
    this.#endpoint.announce();
  }
}
