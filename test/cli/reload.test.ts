/** dnsperf asks for local, cached and ever new names, while the settings change under it. */
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { HEARTH, Running } from "../support/process.js";
import { lackingTools } from "../support/tools.js";
import { json, scratch, settings, started } from "./loopback.js";

const ADDRESS_RECORD = Buffer.from("c00c00010001000000ff0004c6336401", "hex");

/** Gives every name an address, slowly, so that each reload finds queries on their way. */
async function startUpstream() {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  const waits = new Set<NodeJS.Timeout>();
  socket.on("message", (query, from) => {
    const reply = Buffer.concat([query.subarray(0, query.indexOf(0, 12) + 5), ADDRESS_RECORD]);
    reply.write("81800001000100000000", 2, "hex");
    waits.add(setTimeout(() => socket.send(reply, from.port, from.address), 20));
  });
  await once(socket, "listening");
  onTestFinished(() => (waits.forEach(clearTimeout), void socket.close()));
  return `127.0.0.1:${socket.address().port}`;
}

describeIfAvailable("reloading under load", lackingTools("dnsperf"), () => {
  test.each(["native", "portable"])(
    "with %s sockets, no query is lost or fails",
    async (sockets) => {
      const [first, second] = [await startUpstream(), await startUpstream()];
      const write = ({ top = "", dns = "", resolver = "", upstream = first, link = "" }) =>
        settings(`${top}
        [addresses]
        "nas.home.arpa" = "192.168.1.5"
        [dns]
        ${dns}
        [resolver]
        validate = false
        ${resolver}
        [[upstreams]]
        servers = ["${upstream}"]
        [links.lo]
        ${link}`);
      const changes = [
        { top: 'records = ["tv A 192.168.1.6"]' },
        { upstream: second },
        { resolver: "cache-size = 8" },
        { dns: 'allow = ["10.9.0.0/16"]', link: "[links.absent0]" },
        { dns: 'listen = ["127.0.0.1", "127.0.0.2"]' },
        { dns: "threads = 2" },
        { dns: "threads = 3" },
        { top: "nonsense = true" },
        {},
      ];
      write({});
      const daemon = new Running([
        ...["env", `HEARTH_SOCKETS=${sockets}`, ...HEARTH, "up", "--port", "0", "--tls-port", "0"],
        ...["--config", scratch.path("hearth.toml")],
      ]);
      started.push(daemon);
      await daemon.prints(/Try: /);
      const { port } = await json("status");

      const clients = ["udp", "tcp"].map(
        (mode) =>
          new Running(`dnsperf -v -s 127.0.0.1 -p ${port} -m ${mode} -q 60 -t 10`.split(" ")),
      );
      started.push(...clients);
      let sent = 0;
      const answered = ({ stdout }: Running) => stdout.match(/^> /gm)?.length ?? 0;
      const feeding = setInterval(() => {
        if (clients.some((client) => sent - answered(client) > 600)) return;
        for (const [n, { child }] of clients.entries())
          child.stdin.write(
            `new${sent}-${n}.example.com A\n${"nas.home.arpa A\nold.example.com A\n".repeat(4)}`,
          );
        sent += 9;
      }, 2);
      onTestFinished(() => clearInterval(feeding));
      const untilBusy = () => expect.poll(() => sent, { interval: 5 }).toBeGreaterThan(sent + 400);

      const outcomes = () => daemon.stderr.match(/have been reloaded|goes on with/g) ?? [];
      for (const [index, change] of changes.entries()) {
        await untilBusy();
        write(change);
        daemon.signal("SIGHUP");
        await expect.poll(outcomes, { interval: 5 }).toHaveLength(index + 1);
      }
      await untilBusy();
      expect(outcomes().filter((outcome) => outcome === "goes on with")).toHaveLength(1);

      // At the end of its input dnsperf waits for every reply that is due.
      clearInterval(feeding);
      for (const { child } of clients) child.stdin.end();
      const [udp, tcp] = await Promise.all(clients.map((client) => client.result()));
      for (const { stdout } of [udp, tcp])
        expect(stdout.slice(stdout.indexOf("Statistics"))).toMatch(`NOERROR ${sent} (100.00%)`);
      expect(tcp.stdout).toMatch(/Reconnections: +0\b/);
    },
  );
});
