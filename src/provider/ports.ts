/** The provider's DNS sockets, and the connections to them. */
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import type { Handshake, MutualTls, Proof } from "../core/network.js";
import { OpenSet } from "../core/open-set.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { keyOfCertificate } from "../delegation/certificates.js";
import { Doorway } from "../routing/doorway.js";
import type { ListenFailure } from "../routing/listeners.js";
import { listenPlain } from "../routing/plain-sockets.js";
import type { Line } from "./caller.js";
import type { ProviderService } from "./service.js";

const CONNECTION_LIMITS = { total: 4096, each: 32 };

export class ProviderPorts {
  readonly #sockets = new OpenSet();
  readonly #doorway: Doorway;

  constructor(
    private readonly platform: Platform,
    private readonly service: ProviderService,
  ) {
    this.#doorway = new Doorway(platform, CONNECTION_LIMITS);
  }

  async listenOn(
    plain: readonly Endpoint[],
    tls?: { readonly port: number; readonly proof: Proof & { kind: "certificate" } },
  ): Promise<ListenFailure[]> {
    const { network } = this.platform;
    const wanted = plain.flatMap((local) => {
      const secure = tls && { ...local, port: tls.port };
      return [
        {
          key: formatEndpoint(local),
          endpoint: local,
          protocol: "udp" as const,
          open: () => this.#listen(local),
        },
        ...(secure
          ? [
              {
                key: `${formatEndpoint(secure)} ${tls.proof.identity.certificate}`,
                endpoint: secure,
                protocol: "tls" as const,
                open: () =>
                  network.listenMutualTls(secure, tls.proof, (peer, close) =>
                    this.#admit(secure, peer, close),
                  ),
              },
            ]
          : []),
      ];
    });
    const errors = await this.#sockets.keep(wanted.map(({ key, open }) => [key, open]));
    return wanted.flatMap(({ key, endpoint, protocol }) =>
      errors.has(key) ? { endpoint, protocol, error: errors.get(key) } : [],
    );
  }

  async stop(): Promise<void> {
    await this.#sockets.keep([]);
    this.#doorway.stop();
  }

  #listen(to: Endpoint): Promise<Stop> {
    return listenPlain(this.platform.network, to, {
      reply: ({ bytes, from }) => {
        const replies = this.service.handle(bytes, { from, to, transport: "udp" });
        return replies && "next" in replies ? [...replies][0] : replies;
      },
      accept: (stream) =>
        this.#doorway.accept(stream, (bytes) =>
          this.service.handle(bytes, { from: stream.peer, to, transport: "tcp" }),
        ),
    });
  }

  #admit(to: Endpoint, from: Endpoint, close: Stop): Handshake<MutualTls> | undefined {
    return this.#doorway.admit(from, close, (chain) => {
      const line: Line = { from, to, transport: "tls", key: keyOfCertificate(chain[0]) };
      return (bytes) => this.service.handle(bytes, line);
    });
  }
}
