// Many clients behind one relay, a few at a time. Prints "NUMBER ADDRESS" for each ACK, and then the time taken.
// Usage: dhcp-load.js RELAY SERVER FIRST COUNT AT-ONCE
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { Address } from "../../dist/core/address.js";
import { decodeDhcp, encodeDhcp, MessageType, Option } from "../../dist/dhcp/message.js";
import { words } from "../../dist/dns/wire-writer.js";

/** Long, so that a slow server is not buried in repeats. */
const RETRY_MS = 30_000;

const [relay, server] = process.argv.slice(2);
const [first, count, atOnce] = process.argv.slice(4).map(Number);
const socket = createSocket({ type: "udp4", recvBufferSize: 1 << 22 });
await once(socket.bind(67, relay), "listening");

const waiting = new Map();
socket.on("message", (bytes) => {
  const reply = decodeDhcp(bytes);
  waiting.get(reply.transactionId)?.(reply);
});

/** Resolves to the reply, if one of the expected type comes. */
function exchange(number, type, expected, more = []) {
  const options = [
    [Option.messageType, String.fromCharCode(type)],
    [Option.hostName, `host-${number}`],
    ...more,
  ];
  // Scattered, as real MACs are.
  const message = {
    hardwareType: 1,
    mac: `\x02\x77${words(Math.imul(number, 0x9e3779b1) >>> 0)}`,
    transactionId: number,
    relay: Address.of(relay),
  };
  socket.send(encodeDhcp({ ...message, options: new Map(options) }), 67, server);
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, RETRY_MS);
    waiting.set(number, (reply) => {
      clearTimeout(timer);
      resolve(reply.options.get(Option.messageType) === String.fromCharCode(expected) && reply);
    });
  });
}

async function lease(number) {
  for (;;) {
    const offer = await exchange(number, MessageType.discover, MessageType.offer);
    const ack =
      offer &&
      (await exchange(number, MessageType.request, MessageType.ack, [
        [Option.requestedAddress, offer.yourAddress.bytes],
        [Option.serverId, offer.options.get(Option.serverId)],
      ]));
    if (ack) return ack.yourAddress;
  }
}

let next = first;
const start = performance.now();
await Promise.all(
  Array.from({ length: atOnce }, async () => {
    for (let number; (number = next++) < first + count;)
      console.log(`${number} ${await lease(number)}`);
  }),
);
console.log(`took ${performance.now() - start}`);
socket.close();
