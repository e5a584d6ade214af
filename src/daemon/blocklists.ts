import { isDeepStrictEqual } from "node:util";
import { KeptList, type ListSource } from "../blocking/kept-list.js";
import type { BlockingSettings, BlocklistSettings } from "../config/blocking-schema.js";
import { readTextFile } from "../config/text-file.js";
import { parseAuthorities } from "../config/tls-files.js";
import type { Address } from "../core/address.js";
import { makeQuestion } from "../dns/message.js";
import { Name } from "../dns/name.js";
import { isAddressRecord } from "../dns/record.js";
import type { Home } from "../home/home.js";
import { OPERATOR } from "../routing/gate.js";
import { FileWatcher, stampOf } from "./file-watcher.js";
import { ListCopy, removeOtherCopies } from "./lists/list-copy.js";
import { readListFile } from "./lists/read-list.js";
import { UrlSource } from "./lists/url-source.js";

interface Followed {
  readonly list: KeptList;
  readonly watcher?: FileWatcher;
}

/** Keeps the home's blocker supplied with the lists that the settings name. */
export class Blocklists {
  #followed: readonly Followed[] = [];
  #tlsCaFile?: string;

  constructor(
    private readonly home: Pick<Home, "platform" | "blocker" | "router">,
    private readonly stateDir: string,
  ) {}

  /** Resolves once all that is on disk is in force. Until then, the lists from before are. */
  async follow({ lists, tlsCaFile }: BlockingSettings): Promise<void> {
    this.#tlsCaFile = tlsCaFile;
    const before = this.#followed;
    const kept = lists.map((each) => before.find(({ list }) => readAlike(list.settings, each)));
    await Promise.all(before.filter((each) => !kept.includes(each)).map(stop));
    for (const each of kept) if (each?.list.settings.isUrl) void each.list.refresh();
    this.#followed = await Promise.all(
      lists.map(async (settings, index) => kept[index] ?? this.#start(settings)),
    );
    const { blocker } = this.home;
    blocker.consult(new Map(this.#followed.map(({ list }) => [list.settings.name, list])));
    blocker.onChange();
    await removeOtherCopies(this.stateDir, lists);
  }

  async stop(): Promise<void> {
    await Promise.all(this.#followed.map(stop));
  }

  async #start(settings: BlocklistSettings): Promise<Followed> {
    const { platform, blocker } = this.home;
    const list = new KeptList(platform, settings, this.#sourceOf(settings), () =>
      blocker.onChange(),
    );
    const watcher = settings.isUrl ? undefined : new FileWatcher(() => void list.refresh());
    watcher?.watch(new Map([[settings.source, stampOf(settings.source)]]));
    await list.start();
    return { list, watcher };
  }

  #sourceOf(settings: BlocklistSettings): ListSource {
    if (!settings.isUrl)
      return { fetch: (_, signal) => readListFile(settings.source, settings, signal) };
    return new UrlSource(settings, new ListCopy(this.stateDir, settings), this.home.platform, {
      addressesOf: (host) => this.#addressesOf(host),
      authorities: () => this.#tlsCaFile && parseAuthorities(readTextFile(this.#tlsCaFile)),
    });
  }

  /** Not by the system's resolver, which may be Hearth with this very host on a list, or be missing. */
  async #addressesOf(host: string): Promise<Address[]> {
    const answers = await Promise.all(
      (["A", "AAAA"] as const).map(async (type) =>
        this.home.router.lookUp({ ...OPERATOR, question: makeQuestion(Name.parse(host), type) }),
      ),
    );
    return answers.flatMap(({ answers }) =>
      answers.filter(isAddressRecord).map(({ data }) => data.address),
    );
  }
}

/** Which links a list is for is the blocker's affair, and no reason to read it again. */
function readAlike(a: BlocklistSettings, b: BlocklistSettings): boolean {
  return isDeepStrictEqual({ ...a, links: undefined }, { ...b, links: undefined });
}

function stop({ list, watcher }: Followed): Promise<void> {
  watcher?.stop();
  return list.stop();
}
