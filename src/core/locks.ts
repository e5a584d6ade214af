/** Lets pieces of work run side by side, unless they want the same keys. */
export class Locks {
  readonly #held = new Map<string, Promise<unknown>>();

  /** @param keysNow Asked again after each wait, since what the work will touch may have changed. */
  async holding<Result>(keysNow: () => string[], work: () => Promise<Result>): Promise<Result> {
    let keys = keysNow();
    for (
      let taken;
      (taken = keys.find((key) => this.#held.has(key))) !== undefined;
      keys = keysNow()
    ) {
      await this.#held.get(taken);
    }
    const result = Promise.resolve()
      .then(work)
      .finally(() => keys.forEach((key) => this.#held.delete(key)));
    const over = result.catch(() => undefined);
    for (const key of keys) this.#held.set(key, over);
    return result;
  }
}

/** Runs pieces of work one after another, whether or not they succeed. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();

  take<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#last.then(work);
    this.#last = result.catch(() => undefined);
    return result;
  }
}
