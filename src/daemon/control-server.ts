import { once } from "node:events";
import { chmodSync, mkdirSync, rmSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { Failure, messageOf } from "../core/errors.js";
import type { Stop } from "../core/platform.js";
import { browse } from "../dnssd/browse.js";
import { parseServiceType } from "../dnssd/names.js";
import { watchServices } from "../dnssd/watch-services.js";
import type { Home } from "../home/home.js";
import { hostsOf } from "../home/hosts.js";
import { operatorLookups } from "../home/operator.js";
import { statusOf } from "../home/status.js";
import { anotherDaemon } from "../store/database.js";
import { pair } from "../trust/pairing.js";
import { giveVerdict, rollOf } from "../trust/roll.js";
import { controlPath, type ControlReply, type ControlRequest } from "./control.js";
import { connectToDaemon } from "./control-client.js";

const MAX_REQUEST_CHARACTERS = 4096;

/** A watcher that has stopped reading is cut off once this much waits for it. */
const MAX_BACKLOG_BYTES = 16 << 20;

/** What `hearth status --json` has beyond the home's own status. */
export interface DaemonFacts {
  readonly version: string;
  readonly pid: number;
  readonly sockets: string;
}

/** Makes the state folder, and fails if another daemon has it. */
export async function claimStateDir(stateDir: string): Promise<void> {
  try {
    mkdirSync(stateDir, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw unusable(stateDir, error);
  }
  const other = await connectToDaemon(stateDir).catch(() => undefined);
  if (!other) return;
  other.destroy();
  throw anotherDaemon(stateDir);
}

/** Answers the command line on a Unix socket that only the daemon's own user can open. */
export async function serveControl(
  stateDir: string,
  home: Home,
  facts: DaemonFacts,
): Promise<Stop> {
  const clients = new Set<Socket>();
  const server = createServer((socket) => {
    clients.add(socket.on("close", () => clients.delete(socket)).on("error", () => undefined));
    onFirstLine(socket, (line) => {
      serve(line, socket, home, facts).catch((error: unknown) =>
        send(socket, { error: messageOf(error) }),
      );
    });
  });
  try {
    const path = controlPath(stateDir);
    rmSync(path, { force: true });
    await once(server.listen(path), "listening");
    chmodSync(path, 0o600);
  } catch (error) {
    server.close();
    throw unusable(stateDir, error);
  }
  server.on("error", () => undefined);
  return () => {
    server.close();
    for (const socket of clients) socket.destroy();
  };
}

function unusable(stateDir: string, error: unknown): Failure {
  return new Failure(
    `Cannot use the state folder ${stateDir}: ${messageOf(error)}\nPass --state-dir with one that this user can write.`,
  );
}

function onFirstLine(socket: Socket, handle: (line: string) => void): void {
  let text = "";
  socket.setEncoding("utf8").on("data", function gather(chunk: string) {
    text += chunk;
    if (!text.includes("\n") && text.length <= MAX_REQUEST_CHARACTERS) return;
    socket.off("data", gather);
    handle(text.slice(0, MAX_REQUEST_CHARACTERS).replace(/\n[^]*/, ""));
  });
}

async function serve(line: string, socket: Socket, home: Home, facts: DaemonFacts): Promise<void> {
  const request = JSON.parse(line) as ControlRequest;
  const { domain } = home.directory.layout;
  const type =
    "type" in request && request.type !== undefined ? parseServiceType(request.type) : undefined;
  const tell = (result: unknown): void => send(socket, { result });
  switch (request.command) {
    case "status":
      tell({ ...statusOf(home), secondaries: home.authority.secondaries(), ...facts });
      break;
    case "trust-anchors":
      tell(home.authority.trustAnchors());
      break;
    case "trust":
      tell(rollOf(home.trust));
      break;
    case "verdict":
      tell(await giveVerdict(home.trust, request.ruling, request.router));
      break;
    case "pair":
      checkLink(home, request.terms.link);
      socket.on("close", pair(home.trust, request.terms, tell));
      break;
    case "hosts":
      tell(await hostsOf(home));
      break;
    case "browse":
      tell(await browse(operatorLookups(home), domain, type));
      break;
    case "watch":
      socket.on(
        "close",
        watchServices(home.platform.clock, operatorLookups(home), { domain, type }, tell),
      );
      break;
    default:
      throw new Failure("The running Hearth does not know this request. Is it an older version?");
  }
}

function checkLink({ directory }: Home, link?: string): void {
  if (link === undefined || directory.layout.links.some(({ name }) => name === link)) return;
  throw new Failure(`Hearth serves no link ${link}. "hearth status" lists those that it does.`);
}

function send(socket: Socket, reply: ControlReply): void {
  if (socket.writableLength > MAX_BACKLOG_BYTES) socket.destroy();
  else socket.write(`${JSON.stringify(reply)}\n`);
}
