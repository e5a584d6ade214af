/** Takes one contract's zones to its manager. */
import { distinct } from "../core/collections.js";
import { Failure } from "../core/errors.js";
import { checkTemplate } from "../delegation/template.js";
import type { Name } from "../dns/name.js";
import type { RecordOf, ResourceRecord } from "../dns/record.js";
import { type Conversation, Rebuff } from "../transfer/conversation.js";
import { type Contents, fetchSoa } from "../transfer/fetch.js";
import { type Contract, describeWay, type Way } from "./contract.js";
import type { HiddenPrimary } from "./hidden-primary.js";
import { type Liaison, NotTaken, type Office, type SourceChoice } from "./liaison.js";
import type { Publication } from "./publication.js";
import { fetchNamedTemplate, fetchTemplate } from "./templates.js";
import {
  sendDigests,
  uploadBySignedUpdate,
  uploadByTransfer,
  uploadByUpdate,
  withdrawZone,
} from "./uploads.js";

export interface Errands extends Office {
  readonly primary: HiddenPrimary;
  liaisonFor(contract: Contract, way: Way): Liaison;
  /** The DS records for a zone: of every router, here or away. */
  digestsAt(apex: Name): RecordOf<"DS">[];
}

export class ZoneCourier {
  constructor(
    private readonly office: Errands,
    private readonly contract: Contract,
  ) {}

  /** By the first way that there is. @throws Failure */
  talk<Result>(
    source: SourceChoice,
    work: (conversation: Conversation) => Promise<Result>,
    way = this.contract.ways[0],
  ): Promise<Result> {
    if (!way) throw new Failure("there is no way to its manager");
    return this.office
      .liaisonFor(this.contract, way)
      .talk(source, work)
      .catch((error: unknown) => {
        if (error instanceof Failure) error.message = `${describeWay(way)}: ${error.message}`;
        throw error;
      });
  }

  namedTemplate(source: SourceChoice, way: Way): Promise<Contents> | undefined {
    return (
      way.template &&
      fetchNamedTemplate(way.template, way, this.office, (to, work) => this.talk(source, work, to))
    );
  }

  /**
   * Another kind of upload is tried only if the manager is there and has not taken the zone. So
   * nobody can bring about a weaker method by getting in the way of a stronger.
   * @param willSend Is called before anything leaves that would have to be withdrawn.
   * @throws Failure
   */
  async deliver(
    publication: Publication,
    source: SourceChoice,
    records: () => ResourceRecord[],
    willSend: () => void,
  ): Promise<void> {
    let failure: unknown;
    for (const way of distinct(this.contract.ways, ({ upload }) => upload)) {
      const named =
        way.upload === "update" ? undefined : await this.#templateByName(publication, source, way);
      try {
        await this.talk(
          source,
          (conversation) =>
            this.#upload(conversation, publication, { way, named, records, willSend }),
          way,
        );
        return;
      } catch (error) {
        if (!(error instanceof NotTaken)) throw error;
        failure ??= error;
      }
    }
    throw failure;
  }

  /** @throws Failure */
  withdraw({ apex, names, way }: Publication, source: SourceChoice): Promise<void> {
    const isPlain = way?.upload === "update";
    return this.talk(
      source,
      (conversation) =>
        isPlain ? uploadByUpdate(conversation, apex, names, []) : withdrawZone(conversation, apex),
      way,
    );
  }

  /** One that DNSSEC vouched for cannot be checked again once the parent has our DS record instead. */
  async #templateByName(
    { apex, template }: Publication,
    source: SourceChoice,
    way: Way,
  ): Promise<Contents | undefined> {
    try {
      const fetched = await this.namedTemplate(source, way);
      return fetched && checkTemplate(fetched, apex);
    } catch (error) {
      if (error instanceof Rebuff) return undefined;
      if (error instanceof Failure && template) return template;
      throw error;
    }
  }

  async #upload(
    conversation: Conversation,
    publication: Publication,
    {
      way,
      named,
      records,
      willSend,
    }: { way: Way; named?: Contents; records: () => ResourceRecord[]; willSend: () => void },
  ): Promise<void> {
    const { office, contract } = this;
    const { apex, zone } = publication;
    if (way.upload !== "transfer") office.primary.close(zone);
    if (way.upload === "update") {
      const current = records();
      publication.way = way;
      publication.names = distinct(
        [...publication.names, ...current.map(({ name }) => name)],
        ({ key }) => key,
      );
      willSend();
      await uploadByUpdate(conversation, apex, publication.names, current);
      publication.names = distinct(
        current.map(({ name }) => name),
        ({ key }) => key,
      );
      return;
    }

    const liaison = office.liaisonFor(contract, way);
    const nameServers = contract.byHand?.nameServers ?? [];
    const template =
      named ??
      (await fetchTemplate(conversation, apex, {
        liaison,
        nameServers,
        before: publication.template,
      }));
    [publication.template, publication.way] = [template, way];
    // A template that stands apart from the zone says nothing of its serial.
    const serial = named
      ? ((await fetchSoa(conversation, apex))?.data.serial ?? 0)
      : template.soa.data.serial;
    const edition = publication.sign(template, serial, records());
    willSend();
    if (way.upload === "signed-update") await uploadBySignedUpdate(conversation, edition);
    else {
      const address = conversation.stream.localAddress;
      if (!address) throw new Failure("it has closed the connection");
      const at = { address, port: way.port };
      await office.primary.open({
        zone,
        at,
        liaison,
        allowed: contract.byHand?.transferFrom ?? [],
      });
      await uploadByTransfer(conversation, edition, at);
    }
    publication.parentHasDs = await sendDigests(conversation, apex, office.digestsAt(apex));
  }
}
