/** The provider role: wires the parts together, and rewires them when settings or interfaces change. */
import type { ProviderSettings } from "../config/provider-schema.js";
import type { Settings } from "../config/settings.js";
import type { Address } from "../core/address.js";
import { Alarm } from "../core/alarm.js";
import type { Endpoint } from "../core/endpoint.js";
import { traceOf } from "../core/errors.js";
import { Turns } from "../core/locks.js";
import type { Proof, TlsIdentity } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import { isRoutable, scopeOf } from "../core/prefix.js";
import type { Stop } from "../core/stop.js";
import type { Store } from "../core/store.js";
import { Warnings } from "../core/warnings.js";
import { associationOf, readCertificate } from "../delegation/certificates.js";
import { DUID_UUID } from "../dhcp/v6-message.js";
import type { Name } from "../dns/name.js";
import type { PublicKey } from "../dnssec/keys.js";
import type { Keepsakes } from "../home/authority.js";
import { listenAddressesNamed, listenAddressesOf } from "../home/listen-addresses.js";
import { describeListenFailure, type ListenFailure } from "../routing/listeners.js";
import { Calendar } from "../signing/calendar.js";
import { Notary } from "../signing/notary.js";
import { Primary } from "../transfer/primary.js";
import type { Signatory } from "../transfer/warrant.js";
import { type Transferable, wholeZone } from "../transfer/zone-replies.js";
import { Admissions } from "./admissions.js";
import { Callers } from "./callers.js";
import { ProviderDhcp } from "./dhcp.js";
import { Manager } from "./manager.js";
import { ParentZones } from "./parent-zones.js";
import { ProviderPorts } from "./ports.js";
import { PublicAnswers } from "./public-answers.js";
import { Puller } from "./puller.js";
import { Register } from "./register.js";
import { type Holding, isDelegated } from "./rows.js";
import { ProviderService } from "./service.js";

const RETRY_MS = 2000;

export interface ProviderConfig {
  readonly settings: Pick<Settings, "dns" | "secondaries" | "tsr">;
  readonly provider: ProviderSettings;
  /** Absent without TLS. */
  readonly identity?: TlsIdentity;
}

export class ProviderRole {
  readonly register: Register;
  readonly admissions: Admissions;
  readonly parents: ParentZones;
  readonly puller: Puller;
  readonly service: ProviderService;
  readonly dhcp: ProviderDhcp;
  readonly notary: Notary;
  readonly key: PublicKey;
  listening: readonly Endpoint[] = [];
  readonly #primary: Primary;
  readonly #ports: ProviderPorts;
  readonly #warnings: Warnings;
  readonly #retry: Alarm;
  readonly #turns = new Turns();
  readonly #stopFollowing: Stop;
  #secondariesOf?: ProviderConfig;
  #isStopped = false;

  constructor(
    readonly platform: Platform,
    store: Store,
    public config: ProviderConfig,
    { signer, ceilings, lastKnownDate }: Keepsakes,
  ) {
    const { clock, network, log } = platform;
    const settings = (): ProviderSettings => this.settings;
    const signatory = (): Signatory => ({ name: this.settings.server, signer });
    this.key = signer.key;
    const notary = (this.notary = new Notary(signer, new Calendar(clock, lastKnownDate)));
    const register = (this.register = new Register(platform, store, settings));
    const admissions = (this.admissions = new Admissions(platform, settings));
    const parents = (this.parents = new ParentZones(register.holdings));
    this.#primary = new Primary(platform, parents, notary, ceilings, (apex) => this.#copyAt(apex));
    this.puller = new Puller(platform, register, () => ({
      signatory: signatory(),
      proof: this.#proof,
      maxZoneBytes: this.settings.maxZoneBytes,
    }));
    const serialOf = (apex: Name): number =>
      this.#primary.zoneAt(apex)?.edition?.soa.data.serial ?? 1;
    this.service = new ProviderService(platform, {
      register,
      callers: new Callers(clock, register, admissions, signatory),
      manager: new Manager(register, parents, this.puller, settings),
      answers: new PublicAnswers(register.holdings, parents, notary, serialOf),
      secondaries: this.#primary.server,
      settings,
    });
    this.#ports = new ProviderPorts(platform, this.service);
    this.dhcp = new ProviderDhcp(network, {
      register,
      admissions,
      serverId: DUID_UUID + signer.key.publicKey.slice(0, 16),
      config: () => ({
        provider: this.settings,
        ports: this.config.settings.dns,
        codes: this.config.settings.tsr.codePoints,
      }),
    });
    register.holdings.onChange = (apex, before, after) => this.#passOn(apex, before, after);
    this.#warnings = new Warnings(log);
    this.#retry = new Alarm(clock, () => this.#follow());
    this.#stopFollowing = network.onInterfacesChange(() => this.#follow());
  }

  get settings(): ProviderSettings {
    return this.config.provider;
  }

  /** Those that its name has. A private one is of use only where there is no other. */
  get addresses(): readonly Address[] {
    const passing = this.platform.network
      .interfaces()
      .flatMap(({ addresses }) => addresses.filter(({ isTemporary }) => isTemporary));
    const own = this.listening
      .map(({ address }) => address)
      .filter((each) => !passing.some(({ address }) => address.equals(each)));
    const choices = [
      this.settings.addresses,
      own.filter((each) => scopeOf(each) === "global"),
      own.filter(isRoutable),
    ];
    return choices.find(({ length }) => length > 0) ?? own;
  }

  /** Starts, or changes over. Returns the addresses that it could not listen on, and keeps trying. */
  configure(config?: ProviderConfig): Promise<ListenFailure[]> {
    return this.#turns.take(async () => {
      if (this.#isStopped) return [];
      this.config = config ?? this.config;
      const { dns } = this.config.settings;
      const interfaces = this.platform.network.interfaces();
      const everywhere = interfaces
        .flatMap((on) => listenAddressesOf(on, dns.port))
        .filter(({ address }) => isRoutable(address));
      this.listening = dns.listen.length > 0 ? listenAddressesNamed(dns, interfaces) : everywhere;
      this.#publish();

      const proof = this.#proof;
      const failures = await this.#ports.listenOn(
        this.listening,
        proof && dns.tlsPort !== false ? { port: dns.tlsPort, proof } : undefined,
      );
      const troubles = await this.dhcp.listen();
      this.#warnings.set("dhcp", troubles);
      this.#retry.setTo(
        failures.length + troubles.length > 0 ? this.platform.clock.now() + RETRY_MS : Infinity,
      );
      return failures;
    });
  }

  stop(): Promise<void> {
    this.#isStopped = true;
    this.#stopFollowing();
    return this.#turns.take(async () => {
      this.#retry.cancel();
      for (const part of [this.#primary, this.puller, this.register]) part.stop();
      await Promise.all([this.#ports.stop(), this.dhcp.stop()]);
    });
  }

  get #proof(): (Proof & { kind: "certificate" }) | undefined {
    const { identity } = this.config;
    return identity && { kind: "certificate", identity, dns: {} };
  }

  #publish(): void {
    const { settings, identity } = this.config;
    const { port, tlsPort } = settings.dns;
    const certificate = readCertificate(identity?.certificate);
    const tls =
      certificate && tlsPort !== false
        ? { port: tlsPort, association: associationOf(certificate) }
        : undefined;
    this.parents.configure(this.settings, { addresses: this.addresses, port, key: this.key, tls });
    if (this.#secondariesOf === this.config) return;
    this.#secondariesOf = this.config;
    const zones = [...this.parents.apexes, this.parents.catalog];
    this.#primary.configure(
      settings.secondaries.map((secondary) => ({ ...secondary, zones, followsCopies: true })),
    );
  }

  #copyAt(apex: Name): Transferable | undefined {
    const holding = this.register.holdings.get(apex);
    const zone = holding && this.register.holdings.zoneOf(holding);
    return zone && wholeZone(zone);
  }

  /** A secondary hears of a new zone from the catalog, and would not know what to make of a NOTIFY. */
  #passOn(apex: Name, before?: Holding, after?: Holding): void {
    const gistOf = (holding?: Holding): string =>
      holding && isDelegated(holding)
        ? [holding.owner, holding.digests, holding.isUnsigned, holding.zone === undefined].join()
        : "";
    if (gistOf(before) !== gistOf(after)) this.parents.touch();
    if (!after?.primary) this.puller.forget(apex);
    if (before?.zone !== undefined && before.zone !== after?.zone && !this.#isStopped)
      this.#primary.announce(apex);
  }

  #follow(): void {
    this.configure().then(
      (failures) => this.#warnings.set("sockets", failures.map(describeListenFailure)),
      (error: unknown) => this.platform.log.error(`Cannot follow the network: ${traceOf(error)}`),
    );
  }
}
