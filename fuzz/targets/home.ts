import { fromByteString } from "../../src/core/bytes.js";
import type { TrunkEvents } from "../../src/hncp/trunk.js";
import { inHouse, TOKEN } from "../house.js";
import { hex, seedLines, type Targets } from "../target.js";

const REQUESTS = [
  ...["/", "/assets/index.js", "/health", "/metrics"].map((path) => `GET ${path}`),
  ...["status", "trust", "devices", "services", "conflicts", "registrations", "visibility"].map(
    (path) => `GET /api/v1/${path}`,
  ),
  "GET /api/v1/records?name=nas.home.arpa&name=Drill._hap._udp.home.arpa",
  "GET /api/v1/explain?name=drill&type=AAAA&from=lan",
  "GET /api/v1/explain?name=192.168.1.100",
  "GET /api/v1/statistics?span=day",
  "GET /api/v1/adjustments\nhost:attic.home.arpa:8053\norigin:http://attic.home.arpa:8053",
  `PUT /api/v1/trust/${"ab".repeat(32)}\n\n{"ruling":"allow"}`,
  'PATCH /api/v1/devices/02:00:00:00:01:01\n\n{"name":"tv","address":"192.168.1.50"}',
  'PUT /api/v1/visibility/lan\n\n{"sees":["spine/_hap._udp"]}',
  'PUT /api/v1/queries\n\n{"isKept":true}',
  "PUT /api/v1/published/drill",
  ...["published/drill", "registrations/drill.home.arpa", "visibility/lan", "adjustments/a"].map(
    (path) => `DELETE /api/v1/${path}`,
  ),
];

/** A method and a path, any headers, an empty line and a body. Gives nothing for what HTTP cannot carry. */
function requestIn(input: Buffer): Request | undefined {
  const [head = "", ...rest] = input.toString("latin1").split("\n\n");
  const [start = "", ...lines] = head.split("\n");
  const [method, path = ""] = start.split(" ");
  const body = rest.length > 0 ? fromByteString(rest.join("\n\n")) : undefined;
  try {
    const headers = new Headers({ host: "localhost", authorization: `Bearer ${TOKEN}` });
    for (const [name = "", ...value] of lines.map((line) => line.split(":")))
      headers.set(name, value.join(":"));
    return new Request(`http://localhost/${path.slice(1)}`, { method, headers, body });
  } catch {
    return undefined;
  }
}

async function serve(input: Buffer): Promise<unknown> {
  const request = requestIn(input);
  if (!request) return undefined;
  return inHouse(async ({ app, clock }) => {
    const response = await clock.until(Promise.resolve(app.fetch(request)));
    await response.body?.cancel();
    return response.ok || undefined;
  });
}

/** Frames with tabs between them, on a trunk of their own. STAMP stands for one that is news. */
function hear(input: Buffer): Promise<unknown> {
  return inHouse(async ({ attic, cellar, clock }) => {
    const { mesh, homeClock } = attic.hearth.fellowship;
    const frames = input.toString("latin1").replaceAll("STAMP", homeClock.next()).split("\t");
    const sent: string[] = [];
    let events: TrunkEvents | undefined;
    mesh.add({
      peer: hex(cellar.hearth.fellowship.self).toString("latin1"),
      listen: (given) => (events = given),
      send: (frame) => sent.push(Buffer.from(frame).toString()) > 0,
      close: () => undefined,
    });
    for (const frame of frames) events?.message(fromByteString(frame));
    await clock.advance(200);
    events?.close();
    return sent.find((frame) => frame.startsWith('["data",-'));
  });
}

export const targets: Targets = {
  api: { seeds: () => REQUESTS, read: serve },
  trunk: { seeds: () => seedLines("frames.txt"), read: hear },
};
