/** What a name server needs of its sockets, where it has no shelf and no gate of the home's. */
import type { BoundSocket, Datagram } from "../core/datagram.js";
import type { Endpoint } from "../core/endpoint.js";
import { andThen } from "../core/eventual.js";
import type { Network, Stream } from "../core/network.js";
import type { Stop } from "../core/stop.js";
import type { Reply } from "./dns-service.js";

interface PlainService {
  reply(datagram: Datagram): Reply | Promise<Reply>;
  accept(stream: Stream): void;
}

/** Both UDP and TCP, or neither. */
export async function listenPlain(
  network: Network,
  local: Endpoint,
  service: PlainService,
): Promise<Stop> {
  const udp: BoundSocket = await network.bindUdp(local, (datagram) => {
    void andThen(service.reply(datagram), (reply) => reply && udp.send(reply, datagram.from));
  });
  try {
    const closeTcp = await network.listenTcp(local, (stream) => service.accept(stream));
    return () => {
      udp.close();
      closeTcp();
    };
  } catch (error) {
    udp.close();
    throw error;
  }
}
