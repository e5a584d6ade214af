import type { Address } from "../core/address.js";
import { BROADCAST_MAC, type Mac } from "../core/mac.js";
import type { Clock, Stop } from "../core/platform.js";
import type { Echoes } from "../ip/echoes.js";
import { arpRequest, type Station } from "../ip/ipv4.js";
import type { Visit } from "./visit.js";

/** Two calls, in case one is lost. A host that dozes on Wi-Fi wakes for broadcasts about every 300 ms. */
const CALLS = 2;
const CALL_GAP_MS = 250;

const MAX_UNDERWAY = 4096;

interface Check {
  readonly client: Mac;
  readonly finish: (isFree: boolean) => void;
  readonly cancel: Stop;
}

/**
 * Asks whether anyone has an address (RFC 2131 §3.1). On the link that is done by ARP, which even a
 * host behind a firewall answers. Past a relay it has to be an echo.
 */
export class AddressChecks {
  readonly #underway = new Map<string, Check>();

  constructor(
    private readonly clock: Clock,
    private readonly echoes: Echoes,
  ) {}

  get isBusy(): boolean {
    return this.#underway.size >= MAX_UNDERWAY;
  }

  start({ scope, port, client }: Visit, address: Address, done: (isFree: boolean) => void): void {
    this.#underway.get(address.bytes)?.cancel();
    const ownMac = scope.link.interface?.mac;
    const caller =
      ownMac === undefined
        ? this.echoes.caller((from) => from.equals(address) && check.finish(false))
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
        left > 1 ? call(left - 1) : check.finish(true),
      );
    };
    const check: Check = {
      client: client.mac,
      cancel: () => {
        stopWaiting();
        caller?.hangUp();
        this.#underway.delete(address.bytes);
      },
      finish(isFree) {
        check.cancel();
        done(isFree);
      },
    };
    this.#underway.set(address.bytes, check);
    call(CALLS);
  }

  /** The client itself may still be using the address that it asks for. */
  hearArp({ address, mac }: Station): void {
    const check = this.#underway.get(address.bytes);
    check?.finish(mac === check.client);
  }

  stop(): void {
    for (const check of this.#underway.values()) check.cancel();
  }
}
