/** TLS to a server that has to prove who it is. */
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { Address } from "../../core/address.js";
import { printable } from "../../core/bytes.js";
import { codeOf, messageOf } from "../../core/errors.js";
import type { Destination, Handshake, Stream, Verification } from "../../core/network.js";
import type { Stop } from "../../core/stop.js";
import { dial, DOT_ALPN, streamOf, tls } from "../tcp.js";
import { trustingContext } from "./authorities.js";
import { faultInCertificate } from "./certificate-check.js";

export const HUNG_UP = "it closed the connection during the handshake";

const TROUBLES: Partial<Record<string, string>> = {
  ECONNREFUSED: "it refuses the connection",
  ECONNRESET: HUNG_UP,
  EHOSTUNREACH: "there is no route to it",
  ENETUNREACH: "there is no route to it",
  ERR_SSL_WRONG_VERSION_NUMBER: "it does not speak TLS",
  ERR_SSL_TLSV1_ALERT_NO_APPLICATION_PROTOCOL: "it serves another protocol on this port",
};

export function connectTls(
  remote: Destination,
  verification: Verification,
  handshake: Handshake<Stream>,
): Stop {
  return connectVerified(remote, verification, DOT_ALPN, {
    ready: ({ tcp, secured }) => handshake.ready(streamOf(remote, tcp, secured)),
    failed: (trouble) => handshake.failed(trouble),
  });
}

export function connectVerified(
  remote: Destination,
  verification: Verification,
  ALPNProtocols: string[],
  handshake: Handshake<{ readonly tcp: Socket; readonly secured: TLSSocket }>,
): Stop {
  const { name, authorities } = verification;
  const tcp = dial(remote);
  const secured = tls().connect({
    socket: tcp,
    ALPNProtocols,
    secureContext: trustingContext(authorities),
    servername: Address.parse(name) ? undefined : name,
    // The verdict is `faultInCertificate`'s, and nobody has the socket before it.
    rejectUnauthorized: false,
    checkServerIdentity: () => undefined,
  });

  let isSettled = false;
  const close = (): void => {
    isSettled = true;
    secured.destroy();
  };
  const fail = (trouble: string): void => {
    const isNews = !isSettled;
    close();
    if (isNews) handshake.failed(trouble);
  };
  for (const layer of [tcp, secured]) layer.on("error", (error: Error) => fail(describe(error)));
  secured.on("close", () => fail(HUNG_UP));
  secured.once("secureConnect", () => {
    if (isSettled) return;
    const fault = unlessThrown(() => faultInCertificate(secured, verification));
    isSettled = fault === undefined;
    if (fault === undefined) handshake.ready({ tcp, secured });
    else fail(fault);
  });
  return close;
}

/** Node throws at a key that OpenSSL cannot read, for one. */
function unlessThrown(findFault: () => string | undefined): string | undefined {
  try {
    return findFault();
  } catch {
    return "its certificate cannot be read";
  }
}

export function describe(error: Error): string {
  const code = codeOf(error);
  return TROUBLES[code ?? ""] ?? `the connection failed (${printable(code ?? messageOf(error))})`;
}
