import { evenOut } from "../placing/name-table.js";
import { headAmong } from "../placing/popularity.js";
import { Tally } from "../placing/tally.js";
import type { Topic } from "../resolver/topic.js";
import { COUNTED_PER_PLACE, FADING, LEAST_TIMES } from "./head.js";
import type { Member, Members } from "./members.js";

/** A name that moves is resolved again, so the table is not made at every round. */
const ROUNDS_PER_TABLE = 5;

/** Where a front end sends each query: by its table if the name is popular, and otherwise by the hash. */
export class Front {
  readonly #tally: Tally;
  #table = new Map<Topic, readonly Member[]>();
  #total = 0;
  #rounds = 0;
  #turn = 0;

  constructor(
    private readonly members: Members,
    private readonly size: number,
  ) {
    this.#tally = new Tally(COUNTED_PER_PLACE * size);
  }

  route(topic: Topic): Member {
    this.#tally.add(topic);
    this.#total++;
    const homes = this.#table.get(topic);
    const home = homes?.[homes.length > 1 ? this.#turn++ % homes.length : 0];
    return home && home !== "self" && home.isActive ? home : this.members.homeOf(topic);
  }

  /** Once a second. */
  round(): void {
    this.#tally.fade(FADING);
    this.#total *= FADING;
    if (++this.#rounds % ROUNDS_PER_TABLE !== 0) return;
    const { members } = this;
    const popular = headAmong(this.#tally.atLeast(LEAST_TIMES), [], this.size);
    const presentHome = (topic: Topic): Member => {
      const [home, another] = this.#table.get(topic) ?? [];
      return home && !another ? home : members.homeOf(topic);
    };
    this.#table = evenOut(popular, this.#total, members.placement.nodes, presentHome);
  }
}
