import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import { Failure } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import { decodeMessage } from "../dns/decode.js";
import { frame, listenForMessages } from "../dns/framing.js";
import type { Message } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import type { Signer } from "../dnssec/keys.js";
import { signMessage } from "../dnssec/sig0.js";

/** A registrar probes its links before it answers, and after many conflicts first waits five seconds. */
const PATIENCE_MS = 10_000;

export interface Destination {
  readonly endpoints: readonly Endpoint[];
  readonly usesTls: boolean;
}

/** Signs the update, and tries each address in turn until one replies. @throws Failure */
export async function sendUpdate(
  platform: Omit<Platform, "log">,
  { endpoints, usesTls }: Destination,
  update: Message,
  { host, signer }: { readonly host: Name; readonly signer: Signer },
): Promise<Message> {
  const { clock, network, random } = platform;
  for (const endpoint of endpoints) {
    const id = random.below(0x10000);
    const request = signMessage({ ...update, id }, host, signer, clock.date());
    const stream = network.connectTcp(endpoint, usesTls ? "opportunistic-tls" : undefined);
    const cancel = clock.after(PATIENCE_MS, () => stream.destroy());
    const reply = await new Promise<Message | undefined>((resolve) => {
      listenForMessages(
        stream,
        (bytes) => resolve(unlessMalformed(() => decodeMessage(bytes))),
        () => resolve(undefined),
      );
      stream.write(frame(request));
    });
    cancel();
    stream.destroy();
    if (reply?.id === id && reply.flags.response) return reply;
  }
  throw new Failure(
    `The registrar does not answer at ${endpoints.map(formatEndpoint).join(" or ")}.`,
  );
}
