import { messageOf } from "../core/errors.js";
import { Turns } from "../core/locks.js";
import type { Log } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import type { SystemPlatform } from "../net/system.js";
import { SqliteStore } from "../store/sqlite-store.js";
import { type ControlHandler, serveControl } from "./control-server.js";
import { FileWatcher } from "./file-watcher.js";
import { guardedPlatform } from "./guarded-clock.js";

/** What a daemon of any role has of the machine: its state folder, its control socket, and files to follow. */
export class Premises {
  readonly platform: SystemPlatform;
  readonly store: SqliteStore;
  readonly watcher: FileWatcher;
  readonly #turns = new Turns();
  #stopControl?: Stop;

  /** The folder has been claimed. */
  constructor(
    readonly stateDir: string,
    readonly log: Log,
    onFilesChange: () => Promise<unknown>,
  ) {
    this.platform = guardedPlatform(log);
    this.store = new SqliteStore(stateDir, this.platform);
    this.watcher = new FileWatcher(() => void onFilesChange());
  }

  /** Commands are taken once the role has begun. If it cannot, it is stopped. */
  async open(
    role: { stop(): Promise<void> },
    begin: () => Promise<void>,
    control: ControlHandler,
  ): Promise<void> {
    try {
      await this.#turns.take(begin);
      this.#stopControl = await serveControl(this.stateDir, control);
    } catch (error) {
      await role.stop();
      throw error;
    }
  }

  /** One at a time. Tells whether it was made: if not, the log says why, and all goes on as it was. */
  change(make: () => Promise<void>): Promise<boolean> {
    return this.#turns.take(make).then(
      () => true,
      (error: unknown) => {
        for (const line of messageOf(error).split("\n")) this.log.error(line);
        this.log.warn("Hearth goes on with the settings that it had.");
        return false;
      },
    );
  }

  /** @param prepare Reads the settings, and gives the way to apply them and the way back, for when that fails half way. */
  reload(prepare: () => { apply(): Promise<void>; undo(): Promise<unknown> }): Promise<boolean> {
    return this.change(async () => {
      const steps = prepare();
      try {
        await steps.apply();
      } catch (error) {
        await steps.undo();
        throw error;
      }
      this.log.info("The settings have been reloaded.");
    });
  }

  /** @param end Stops the role, after any change that is underway. */
  async close(end: () => Promise<unknown>): Promise<void> {
    this.watcher.stop();
    await this.#turns.take(end);
    this.#stopControl?.();
    await this.store.close();
  }
}
