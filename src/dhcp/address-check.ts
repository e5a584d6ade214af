import type { Address } from "../core/address.js";
import { MultiMap } from "../core/collections.js";
import { BROADCAST_MAC, type Mac } from "../core/mac.js";
import type { Clock } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { arpRequest, type Station } from "../ip/arp.js";
import type { Echoes } from "../ip/echoes.js";
import type { Visit } from "./visit.js";

/** Two calls, in case one is lost. A host that dozes on Wi-Fi wakes for broadcasts about every 300 ms. */
const CALLS = 2;
const CALL_GAP_MS = 250;

const MAX_UNDERWAY_ON_A_LINK = 2048;

/** @param occupant Its MAC, which is empty if that is unknown. Absent if the address is free. */
type Outcome = (occupant?: Mac) => void;

interface Check {
  readonly link: string;
  readonly client: Mac;
  readonly finish: Outcome;
  readonly cancel: Stop;
}

/**
 * Asks whether anyone has an address (RFC 2131 §3.1). On the link that is done by ARP, which even a
 * host behind a firewall answers. Past a relay it has to be an echo.
 */
export class AddressChecks {
  readonly #underway = new Map<string, Check>();
  readonly #byLink = new MultiMap<Check>();

  constructor(
    private readonly clock: Clock,
    private readonly echoes: Echoes,
  ) {}

  isBusyOn(link: string): boolean {
    return this.#byLink.get(link).size >= MAX_UNDERWAY_ON_A_LINK;
  }

  start({ scope: { link }, port, client }: Visit, address: Address, done: Outcome): void {
    this.#underway.get(address.bytes)?.cancel();
    const ownMac = link.interface?.mac;
    const caller =
      ownMac === undefined
        ? this.echoes.caller(({ from }) => from.equals(address) && check.finish(""))
        : undefined;
    let stopWaiting: Stop;
    const call = (left: number): void => {
      if (ownMac === undefined) caller?.call(address);
      else
        port.sendArp(
          arpRequest({ mac: ownMac, address: port.ownAddressFor(address) }, address),
          BROADCAST_MAC,
        );
      stopWaiting = this.clock.after(CALL_GAP_MS, () =>
        left > 1 ? call(left - 1) : check.finish(),
      );
    };
    const check: Check = {
      link: link.name,
      client: client.mac,
      cancel: () => {
        stopWaiting();
        caller?.hangUp();
        this.#underway.delete(address.bytes);
        this.#byLink.delete(link.name, check);
      },
      finish(occupant) {
        check.cancel();
        done(occupant);
      },
    };
    this.#underway.set(address.bytes, check);
    this.#byLink.add(link.name, check);
    call(CALLS);
  }

  /** The client itself may still be using the address that it asks for. */
  hearArp(link: string, { address, mac }: Station): void {
    const check = this.#underway.get(address.bytes);
    if (check?.link === link) check.finish(mac === check.client ? undefined : mac);
  }

  stop(): void {
    for (const check of this.#underway.values()) check.cancel();
  }
}
