import { expect } from "vitest";
import { Running } from "./process.js";
import { PYTHON } from "./tools.js";

const LISTENER = `
import json, socket, sys
listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
listener.bind(sys.argv[1].replace("@", "\\0"))
print("listening", file=sys.stderr, flush=True)
while True:
    print(json.dumps(listener.recv(4096).decode()), flush=True)
`;

/** The test's own stand-in for systemd's socket. */
export async function listenForNotices(name: string) {
  const listener = new Running([PYTHON, "-c", LISTENER, name]);
  await listener.prints(/listening/);
  const all = () =>
    (listener.stdout.match(/.*\n/g) ?? []).map((line) =>
      Object.fromEntries(
        JSON.parse(line)
          .split("\n")
          .map((pair) => pair.split(/=(.*)/)),
      ),
    );
  const states = () => all().filter((notice) => "STATUS" in notice);
  return Object.assign(listener, {
    states,
    beats: () => all().filter((notice) => notice.WATCHDOG === "1").length,
    untilStates: (count: number) =>
      expect.poll(() => states().length, { interval: 10 }).toBe(count),
  });
}
