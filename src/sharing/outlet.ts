import type { TsrSettings } from "../config/settings.js";
import type { Address, Family } from "../core/address.js";

import { Alarm } from "../core/alarm.js";
import { traceOf } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import { Quota, type Sender } from "../core/quota.js";
import type { Directory } from "../directory/directory.js";
import type { Link } from "../directory/layout.js";
import { isShared } from "../directory/ownership.js";
import type { Scout } from "../discovery/scout.js";
import { makeQuestion, type Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { shapeOf } from "../dnssd/names.js";
import type { Offer } from "../mdns/catalog.js";
import type { Claim } from "../mdns/claim.js";
import { Inquiry } from "../mdns/inquiry.js";
import { MdnsLink } from "../mdns/link.js";
import { LOCAL } from "../mdns/packet.js";
import type { Known } from "../mdns/replier.js";
import type { Principal } from "../mdns/responder.js";
import { tenancyOf } from "../srp/registration.js";
import type { Registry } from "../srp/registry.js";
import { Advertiser } from "./advertiser.js";
import { Audience } from "./audience.js";
import { LocalView, type Vantage } from "./local-view.js";
import { claimOn, registeredOffer } from "./registered.js";
import { Residents } from "./residents.js";

/** One link's questions that are being put to the others. Past this, they get only what is known. */
const INQUIRY_LIMITS = { total: 1024, each: 256 };

/** Time for another router to fall silent, and then for a device to answer two queries. */
const HANDOVER_MS = 1500;

const OURSELVES: Sender = { key: "" };

export interface Household {
  readonly directory: Directory;
  readonly registry: Registry;
  readonly tsr: () => TsrSettings;
  readonly hasCompany: () => boolean;
  scoutOf(link: string | undefined): Scout | undefined;
}

/** Speaks on one link for the rest of the home. */
export class Outlet implements Principal {
  readonly mdns: MdnsLink;

  readonly advertiser: Advertiser;
  readonly #vantage: Vantage;
  readonly #audience: Audience;
  readonly #quota = new Quota(INQUIRY_LIMITS);
  readonly #inquiries = new Set<Inquiry>();
  readonly #handover: Alarm;
  #otherRouters: readonly Address[] = [];

  constructor(
    private readonly platform: Platform,
    link: string,
    private readonly home: Household,
  ) {
    const { clock } = platform;
    const { directory, registry } = home;
    const mdns = new MdnsLink(platform, this, home.tsr);
    const residents = new Residents(clock, link, mdns.querier, directory);
    this.mdns = mdns;
    this.#handover = new Alarm(clock, () => {
      const { querier } = mdns;
      for (const cached of querier.cache.heardFrom(this.#otherRouters))
        querier.reconfirm(cached, HANDOVER_MS);
    });

    this.#vantage = {
      link,
      directory,
      registry,
      residents,
      hasCompany: home.hasCompany,
      scoutOf: (other) => home.scoutOf(other),
      isSilentOn: (name) => mdns.responder.isSilentOn(name) || this.advertiser.hasYetToProbe(name),
    };
    this.advertiser = new Advertiser(clock, mdns, this.#vantage);
    this.#audience = new Audience(clock, {
      announcer: mdns.responder.announcer,
      look: () => this.catalog(),
      lookInto: (instance) =>
        void this.inquire(makeQuestion(instance, "SRV"), new Map(), OURSELVES),
    });
  }

  catalog(): LocalView {
    return new LocalView(this.#vantage, this.platform.clock.now());
  }

  owns(name: Name): boolean {
    const filed = this.#filed(name);
    return filed !== undefined && this.home.registry.find(filed) !== undefined;
  }

  inquire(question: Question, known: Known, asker: Sender): Promise<void> | undefined {
    const name = this.#filed(question.name);
    const release = name && this.#quota.take(asker);
    if (!release) return undefined;
    let resolve: (() => void) | undefined;
    const attempt = (): boolean => {
      inquiry.round(() => this.#askOtherLinks({ ...question, name }, known, inquiry));
      if (inquiry.waiting) return false;
      inquiry.close();
      this.#inquiries.delete(inquiry);
      release();
      resolve?.();
      return true;
    };
    const inquiry = new Inquiry(this.platform.clock, "look-up", attempt);
    this.#inquiries.add(inquiry);
    return attempt() ? undefined : new Promise((done) => (resolve = done));
  }

  answered(question: Question, known: Known, answers: readonly Offer[], asker: Address): void {
    if (this.#filed(question.name) && this.#otherLinksSeenIn(this.catalog()).length > 0) {
      this.#audience.asked(question, known, answers, asker);
    }
  }

  told(offers: readonly Offer[], family: Family): void {
    this.#audience.told(offers, family);
  }

  isSpokenFor(offer: Offer): boolean {
    return this.#vantage.residents.speakFor(offer);
  }

  probed(name: Name): void {
    this.#vantage.residents.noteProbe(name);
  }

  claimOn(name: Name): Claim | undefined {
    const filed = this.#filed(name);
    const registration = filed && this.home.registry.find(filed);
    if (!registration) return undefined;
    const local = this.catalog();
    if (local.yields(name) || this.advertiser.hasYetToProbe(name)) return undefined;
    const offers = local.view
      .entriesAt(filed)
      .filter(({ source }) => source === "srp")
      .flatMap(({ record }) => registeredOffer(record, registration, this.platform.clock.now()));
    return claimOn(name, registration, offers);
  }

  pointersTo(instance: Name): Offer[] {
    const filed = this.#filed(instance);
    const registration = filed && this.home.registry.find(filed);
    if (!registration) return [];
    return (tenancyOf(registration, filed)?.records ?? [])
      .filter(({ type }) => type === "PTR")
      .flatMap((record) => registeredOffer(record, registration, this.platform.clock.now()));
  }

  lose(name: Name): void {
    this.advertiser.lose(name);
  }

  /** What another router said here before it gave way to us was not the link's own word. */
  followRouters(others: Link["otherRouters"] = []): void {
    const addresses = others.flatMap((other) => other.addresses);
    const isKnown = (address: Address): boolean =>
      this.#otherRouters.some((each) => each.equals(address));
    if (!addresses.every(isKnown)) this.#handover.setTo(this.platform.clock.now() + HANDOVER_MS);
    this.#otherRouters = addresses;
  }

  stop(): void {
    this.#handover.cancel();
    for (const inquiry of this.#inquiries) inquiry.close();
    this.advertiser.stop();
    this.#audience.stop();
  }

  #filed(name: Name): Name | undefined {
    return name.rebase(LOCAL, this.home.directory.layout.domain);
  }

  #otherLinksSeenIn({ view }: LocalView): string[] {
    return view.layout.links
      .map(({ name }) => name)
      .filter((name) => name !== this.#vantage.link && view.policy.reach(name).length > 0);
  }

  /** Each link is asked once. It is for the client to ask again, at its own pace. */
  #askOtherLinks(question: Question, known: Known, inquiry: Inquiry): void {
    try {
      const local = this.catalog();
      const { view } = local;
      let links = this.#otherLinksSeenIn(local);
      if (!isShared(shapeOf(question.name, view.layout.domain))) {
        const [speaker] = local.standingAt(question.name);
        const name = question.name.rebase(view.layout.domain, LOCAL);
        const isNear =
          !name ||
          this.#vantage.residents.has(name) ||
          view.entriesAt(question.name)[0]?.source === "srp";
        links = isNear ? [] : links.filter((link) => !speaker || link === speaker.link);
      }
      for (const link of links)
        this.home.scoutOf(link)?.pursue(question, { view, inquiry, known, patienceMs: 0 });
    } catch (error) {
      this.platform.log.error(`Cannot answer ${question.name.toString()}: ${traceOf(error)}`);
    }
  }
}
