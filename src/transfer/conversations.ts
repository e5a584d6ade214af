import { Failure } from "../core/errors.js";
import type { Destination, MutualTls, Proof } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { Conversation, PATIENCE_MS } from "./conversation.js";

/** Opens conversations, and ends them all when it is stopped. */
export class Conversations {
  readonly #open = new Set<Stop>();
  #isStopped = false;

  constructor(private readonly platform: Omit<Platform, "log">) {}

  /**
   * @param proof Our certificate, for TLS. Whether the server's will do is for the caller to say.
   * @throws Failure
   */
  async call(remote: Destination, proof?: Proof): Promise<Conversation> {
    if (this.#isStopped) throw stopping();
    const { stream, chain } = proof
      ? await this.#shakeHands(remote, proof)
      : { stream: this.platform.network.connectTcp(remote), chain: [] };
    const close = (): void => conversation.close();
    const conversation = new Conversation(this.platform, stream, chain, () =>
      this.#open.delete(close),
    );
    this.#open.add(close);
    return conversation;
  }

  stop(): void {
    this.#isStopped = true;
    for (const close of this.#open) close();
  }

  #shakeHands(remote: Destination, proof: Proof): Promise<MutualTls> {
    const { clock, network } = this.platform;
    return new Promise((resolve, reject) => {
      const settle = (): void => {
        cancel();
        this.#open.delete(stop);
      };
      const fail = (error: Failure): void => {
        settle();
        close();
        reject(error);
      };
      const stop = (): void => fail(stopping());
      const cancel = clock.after(PATIENCE_MS, () => fail(new Failure("it does not reply")));
      const close = network.connectMutualTls(remote, proof, {
        ready(tls) {
          settle();
          resolve(tls);
        },
        failed: (trouble) => fail(new Failure(trouble)),
      });
      this.#open.add(stop);
    });
  }
}

function stopping(): Failure {
  return new Failure("Hearth is stopping");
}
