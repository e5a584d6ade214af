import { parseAddress, parseInterfaceName } from "../config/values.js";
import { type Address, LOOPBACKS } from "../core/address.js";
import { endpointOn, formatHost } from "../core/endpoint.js";
import type { InterfaceAddress, NetworkInterface } from "../core/interface.js";
import { scopeOf } from "../core/prefix.js";
import type { Context } from "./context.js";
import { lose } from "./ledger.js";
import { type Line, wordsOf } from "./syntax.js";
import { matchesInterface } from "./values.js";

/** Where dnsmasq listened, as far as its lines and this machine tell. */
export class Interfaces {
  /** By name or by address, without loopback. */
  readonly named: readonly string[];
  /** For `dns.listen`. Empty if the links' addresses will do. */
  readonly listen: readonly string[];
  /** Whether it kept to what is named, rather than take every interface. */
  readonly isChoosy: boolean;
  readonly excepted: readonly string[];
  readonly #withoutDhcp: Record<4 | 6, readonly string[]>;

  constructor(private readonly context: Context) {
    const { ledger } = context;
    const patterns = (...options: string[]): string[] => ledger.take(options, wordsOf).flat();
    this.excepted = patterns("except-interface");
    this.#withoutDhcp = {
      4: patterns("no-dhcp-interface", "no-dhcpv4-interface"),
      6: patterns("no-dhcp-interface", "no-dhcpv6-interface"),
    };

    const byName = ledger.take(["interface"], (line) => this.#namedBy(line));
    const byAddress = ledger
      .take(["listen-address"], (line) =>
        wordsOf(line).map((word) => this.#listenerAt(word, line, byName.length > 0)),
      )
      .flat();
    const names = new Set([...byName.flat(), ...byAddress.flatMap(({ holder }) => holder ?? [])]);
    this.named = [...names].filter((name) => !this.#isLoopback(name) && !this.#isExcepted(name));
    this.listen = byName.length > 0 ? [] : [...new Set(byAddress.map(({ text }) => text))];
    this.isChoosy = byName.length + byAddress.length > 0;
  }

  /** Those that dnsmasq answered DNS on, less any that Hearth would not take for a link. */
  get served(): readonly string[] {
    if (this.isChoosy) return this.named;
    return this.context.machine.detectedLinks.filter((name) => !this.#isExcepted(name));
  }

  /** Whether none of those that are named is here, so that this machine is not dnsmasq's. */
  get areElsewhere(): boolean {
    return this.named.length > 0 && this.named.every((name) => !this.find(name));
  }

  /** The names of all that are named or here. */
  get known(): string[] {
    const here = this.context.machine.interfaces.filter(({ kind }) => kind !== "loopback");
    return [...new Set([...this.named, ...here.map(({ name }) => name)])].filter(isInterfaceName);
  }

  /** Those that dnsmasq answered on only because it took every interface: an uplink, say, or a VPN. */
  get passedOver(): string[] {
    if (this.isChoosy) return [];
    const isPrivate = ({ address }: InterfaceAddress): boolean => scopeOf(address) === "private";
    return this.known.filter(
      (name) =>
        !this.served.includes(name) &&
        !this.#isExcepted(name) &&
        this.find(name)?.addresses.some(isPrivate),
    );
  }

  find(name: string): NetworkInterface | undefined {
    return this.context.machine.interfaces.find((each) => each.name === name);
  }

  addressesOf(name: string, family: 4 | 6): InterfaceAddress[] {
    return (this.find(name)?.addresses ?? []).filter(
      ({ address }) => address.family === family && scopeOf(address) !== "link-local",
    );
  }

  /** The interface with the address in one of its subnets. */
  around(address: Address): string | undefined {
    if (this.areElsewhere) return undefined;
    return this.known.find((name) =>
      this.addressesOf(name, address.family).some(({ subnet }) => subnet.contains(address)),
    );
  }

  holderOf(address: Address): string | undefined {
    return this.context.machine.interfaces.find(({ addresses }) =>
      addresses.some((each) => each.address.equals(address)),
    )?.name;
  }

  hadDhcp(name: string, family: 4 | 6): boolean {
    const isOff = this.#withoutDhcp[family].some((pattern) => matchesInterface(pattern, name));
    const isUnknowable = this.listen.length > 0 && !this.find(name);
    return (
      !isOff &&
      !this.#isExcepted(name) &&
      (!this.isChoosy || isUnknowable || this.named.includes(name))
    );
  }

  #namedBy(line: Line): string[] {
    const { ledger, machine } = this.context;
    return wordsOf(line).flatMap((word) => {
      // An alias such as eth0:1 is only a label on one of its interface's addresses.
      if (!word.endsWith("*")) return [parseInterfaceName(word.replace(/:.*/, ""))];
      const names = machine.interfaces
        .map(({ name }) => name)
        .filter((name) => matchesInterface(word, name));
      ledger.note(
        line,
        "partial",
        `Hearth has no wildcards: ${word} becomes ${names.join(", ") || "nothing"}`,
      );
      return names.filter(isInterfaceName);
    });
  }

  #listenerAt(word: string, line: Line, hasNamedLinks: boolean): { text: string; holder?: string } {
    const address = parseAddress(word);
    const holder = this.holderOf(address);
    const needsZone = address.family === 6 && scopeOf(address) === "link-local";
    if (needsZone && holder === undefined) lose(`no interface of this machine has ${word}`);
    const isByDefault =
      scopeOf(address) === "loopback"
        ? LOOPBACKS.some((each) => each.equals(address))
        : holder !== undefined;
    if (hasNamedLinks && !isByDefault) {
      this.context.ledger.note(
        line,
        "partial",
        `Hearth listens on ${word} only if a link has it, or dns.listen names it`,
      );
    } else if (holder === undefined && scopeOf(address) !== "loopback") {
      this.context.ledger.note(
        line,
        "guessed",
        `no interface of this machine has ${word}. See that its interface is a link`,
      );
    }
    return { text: formatHost(endpointOn(holder ?? "", address, 0)), holder };
  }

  #isExcepted(name: string): boolean {
    return this.excepted.some((pattern) => matchesInterface(pattern, name));
  }

  #isLoopback(name: string): boolean {
    return name === "lo" || this.find(name)?.kind === "loopback";
  }
}

/** Stricter than the kernel, for names that are guessed or come from elsewhere. */
export function isInterfaceName(text: string): boolean {
  return /^[a-z\d][\w.@-]{0,14}$/i.test(text);
}
