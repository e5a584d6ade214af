import { Alarm } from "../core/alarm.js";
import { traceOf } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import type { Circuit, Listener, RouterId } from "./circuit.js";
import type { Ledger } from "./ledger.js";
import type { Mesh } from "./mesh.js";
import { Pupil } from "./pupil.js";
import { type Batch, REPLICATION } from "./replication.js";
import { type HomeClock, type Stamp, timeOf } from "./stamps.js";

const RETRY_MS = 1000;

/** Keeps ledgers alike on all routers. Each tells its neighbours, so it takes no leader and no routing. */
export class Replica {
  readonly #ledgers = new Map<string, Ledger>();
  readonly #pupils = new Map<RouterId, Pupil>();
  /** Who sent each version that is being taken, and so need not be told of it. */
  readonly #senders = new Map<string, RouterId>();
  readonly #retry: Alarm;

  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    private readonly mesh: Mesh,
    private readonly homeClock: HomeClock,
  ) {
    this.#retry = new Alarm(platform.clock, () => this.followNeighbours());
    mesh.serve(REPLICATION, (teacher, from) => this.#learn(teacher, from));
  }

  /** To be called before there are neighbours. */
  add(name: string, ledger: Ledger): void {
    this.#ledgers.set(name, ledger);
    ledger.onVersion = (key, stamp) => {
      const sender = this.#senders.get(`${name} ${stamp} ${key}`);
      for (const [router, pupil] of this.#pupils) if (router !== sender) pupil.owe(name, key);
    };
  }

  followNeighbours(): void {
    const { clock } = this.platform;
    for (const router of this.mesh.neighbours.filter((each) => !this.#pupils.has(each))) {
      const circuit = this.mesh.open(router, REPLICATION, {
        message: ({ wanted }) => pupil.heard(wanted),
        close: () => {
          pupil.stop();
          this.#pupils.delete(router);
          if (this.mesh.neighbours.includes(router))
            this.#retry.noLaterThan(clock.now() + RETRY_MS);
        },
      });
      const pupil = new Pupil(clock, this.homeClock, this.#ledgers, circuit);
      this.#pupils.set(router, pupil);
    }
  }

  stop(): void {
    this.#retry.cancel();
    for (const pupil of this.#pupils.values()) pupil.stop();
    this.#pupils.clear();
  }

  #learn(teacher: Circuit<{ wanted: string[] }>, from: RouterId): Listener<Batch> {
    let isBusy = false;
    const learn = async (batch: Batch): Promise<void> => {
      isBusy = true;
      const wanted = await this.#take(batch, from);
      isBusy = false;
      teacher.send({ wanted });
    };
    return {
      message: (batch) => {
        if (isBusy) {
          teacher.close();
          return;
        }
        learn(batch).catch((error: unknown) => {
          this.platform.log.error(`Cannot take another router's names: ${traceOf(error)}`);
          teacher.close();
        });
      },
      close: () => undefined,
    };
  }

  /** Returns the keys that it wants. A ledger that is not known may be a later version's. */
  async #take({ ledger: name, time, offers, versions }: Batch, from: RouterId): Promise<string[]> {
    this.homeClock.witness(time);
    const ledger = this.#ledgers.get(name);
    if (!ledger) return [];
    const isNews = (key: string, stamp: Stamp): boolean => stamp > (ledger.stampOf(key) ?? "");
    const takings = versions
      .filter(({ key, stamp }) => isNews(key, stamp))
      .map(async (version) => {
        const id = `${name} ${version.stamp} ${version.key}`;
        this.homeClock.witness(timeOf(version.stamp));
        this.#senders.set(id, from);
        await ledger.take(version).finally(() => this.#senders.delete(id));
      });
    await Promise.all(takings);
    return offers.filter((offer) => isNews(...offer)).map(([key]) => key);
  }
}
