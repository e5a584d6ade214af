import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { createInterface } from "node:readline";
import { codeOf, Failure, messageOf } from "../core/errors.js";
import { controlPath, type ControlReply, type ControlRequest } from "./control.js";

/** Gives the results of a request as the daemon sends them. @throws Failure */
export async function* streamFromDaemon<Result>(
  stateDir: string,
  request: ControlRequest,
): AsyncGenerator<Result> {
  const socket = await connectToDaemon(stateDir);
  try {
    socket.write(`${JSON.stringify(request)}\n`);
    for await (const line of createInterface({ input: socket })) {
      const reply = JSON.parse(line) as ControlReply;
      if ("error" in reply) throw new Failure(reply.error);
      yield reply.result as Result;
    }
  } catch (error) {
    if (error instanceof Failure) throw error;
  } finally {
    socket.destroy();
  }
  throw new Failure("Hearth has stopped.");
}

export async function askDaemon<Result>(
  stateDir: string,
  request: ControlRequest,
): Promise<Result> {
  const results = streamFromDaemon<Result>(stateDir, request);
  const first = await results.next();
  await results.return(undefined);
  return first.value as Result;
}

export async function connectToDaemon(stateDir: string): Promise<Socket> {
  try {
    const socket = connect(controlPath(stateDir));
    await once(socket, "connect");
    return socket;
  } catch (error) {
    if (codeOf(error) === "EACCES") {
      throw new Failure(
        `This user may not ask the Hearth in ${stateDir}. Run as its user, or as root.`,
      );
    }
    const isAbsent = ["ENOENT", "ECONNREFUSED"].includes(codeOf(error) ?? "");
    throw new Failure(
      isAbsent
        ? `Hearth is not running with the state folder ${stateDir}.\n` +
            'Start it with "hearth up", or use the user, --config or --state-dir that it runs with: sudo, for a system service.'
        : `Cannot reach Hearth in ${stateDir}: ${messageOf(error)}`,
    );
  }
}
