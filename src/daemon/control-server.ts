import { once } from "node:events";
import { chmodSync, mkdirSync, rmSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { join } from "node:path";
import { Failure, messageOf } from "../core/errors.js";
import type { Stop } from "../core/stop.js";
import { anotherDaemon, imageOfOpen } from "../store/database.js";
import { refuseIfHalfRestored } from "../store/state-folder.js";
import { connectToDaemon } from "./control-client.js";
import { controlPath, type ControlReply, type ControlRequest } from "./control.js";

const MAX_REQUEST_CHARACTERS = 4096;

/** A watcher that has stopped reading is cut off once this much waits for it. */
const MAX_BACKLOG_BYTES = 16 << 20;

/** @param untilClosed Takes what has to be stopped when the client leaves. */
export type ControlHandler = (
  request: ControlRequest,
  tell: (result: unknown) => void,
  untilClosed: (stop: Stop) => void,
) => Promise<void>;

/** Makes the state folder, and fails if another daemon has it. */
export async function claimStateDir(stateDir: string): Promise<void> {
  try {
    mkdirSync(stateDir, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw unusable(stateDir, error);
  }
  if (await isAnswering(stateDir)) throw anotherDaemon(stateDir);
  refuseIfHalfRestored(stateDir);
}

export async function isAnswering(stateDir: string): Promise<boolean> {
  const socket = await connectToDaemon(stateDir).catch(() => undefined);
  socket?.destroy();
  return socket !== undefined;
}

/** Answers the command line on a Unix socket that only the daemon's own user can open. */
export async function serveControl(stateDir: string, handle: ControlHandler): Promise<Stop> {
  const clients = new Set<Socket>();
  const server = createServer((socket) => {
    clients.add(socket.on("close", () => clients.delete(socket)).on("error", () => undefined));
    onFirstLine(socket, (line) => {
      serve(line, socket, stateDir, handle).catch((error: unknown) =>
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

async function serve(
  line: string,
  socket: Socket,
  stateDir: string,
  handle: ControlHandler,
): Promise<void> {
  const request = JSON.parse(line) as ControlRequest;
  const tell = (result: unknown): void => send(socket, { result });
  if (request.command === "backup") tell(handOver(join(stateDir, request.file)));
  else await handle(request, tell, (stop) => socket.on("close", stop));
}

/** Every role keeps its database locked, so a backup has to ask for it. */
function handOver(file: string): string {
  const image = imageOfOpen(file);
  if (image) return image.toString("base64");
  throw new Failure(`The running Hearth could not open ${file}. Its log says why.`);
}

function send(socket: Socket, reply: ControlReply): void {
  if (socket.writableLength > MAX_BACKLOG_BYTES) socket.destroy();
  else socket.write(`${JSON.stringify(reply)}\n`);
}
