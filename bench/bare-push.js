// The least that a Push server on Node could do: at each datagram, write to every TLS connection.
// Usage: bare-push.js CERTIFICATE KEY
import { createSocket } from "node:dgram";
import { readFileSync } from "node:fs";
import { createServer } from "node:tls";

const [cert, key] = process.argv.slice(2).map((file) => readFileSync(file));
const clients = [];
createServer({ cert, key, noDelay: true }, (socket) => {
  clients.push(socket.on("error", () => {}));
  socket.on("data", (bytes) => socket.write(bytes));
}).listen(8534, () => console.log("listening"));

const trigger = createSocket("udp4").bind(5304);
trigger.on("message", (bytes, { port, address }) => {
  const [marker] = /change=\d+;/.exec(bytes.toString("latin1"));
  for (const socket of clients) socket.write(marker.padEnd(100));
  trigger.send(bytes, port, address);
});
