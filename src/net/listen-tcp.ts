/** A TCP port, which may speak TLS, and may have a side door. */
import type { Endpoint } from "../core/endpoint.js";
import type { SideDoor, Stream, TlsIdentity } from "../core/network.js";
import type { Stop } from "../core/stop.js";
import { DOT_ALPN, listen, serveTls, streamOf } from "./tcp.js";
import { acceptMutualTls } from "./tls/mutual.js";

export function listenTcp(
  local: Endpoint,
  accept: (stream: Stream) => void,
  identity?: () => TlsIdentity,
  sideDoor?: SideDoor,
): Promise<Stop> {
  return listen(local, { allowHalfOpen: true }, (socket, peer) => {
    const door = sideDoor?.(peer);
    const secured = !door && identity ? serveTls(socket, identity(), DOT_ALPN) : undefined;
    if (door) acceptMutualTls(socket, peer, door.proof, door.admit);
    else if (secured || !identity) accept(streamOf(peer, socket, secured));
    else socket.destroy();
  });
}
