/** A scratch folder for each test, and the built command run with the settings in it. */
import { Resolver } from "node:dns/promises";
import { afterEach, beforeEach } from "vitest";
import { HEARTH, ROOT, run, Running, Scratch } from "../support/process.js";

/** Nothing listens on the discard port, and no link is detected when one is named. */
export const ON_LOOPBACK = ["--link", "lo", "--upstream", "127.0.0.1:9"];

export let scratch: Scratch;
export let started: Running[];
beforeEach(() => {
  [scratch, started] = [new Scratch(), []];
  settings("");
});
afterEach(async () => {
  await Promise.all(started.map((each) => each.stop("SIGKILL")));
  scratch.remove();
});

export const settings = (text: string) =>
  scratch.write("hearth.toml", `name = "attic"\nstate-dir = "state"\n${text}`);
export const hearth = (...args: string[]) =>
  run([...HEARTH, ...args, "--config", scratch.path("hearth.toml")]);
export const json = async (...args: string[]) =>
  JSON.parse((await hearth(...args, "--json")).stdout);

export async function up({ command = [...HEARTH, "up"], args = ["--port", "0"] } = {}) {
  const daemon = new Running(
    [...command, ...ON_LOOPBACK, ...args, "--config", scratch.path("hearth.toml")],
    { cwd: ROOT },
  );
  started.push(daemon);
  const [, port] = await daemon.prints(/Try: dig @127\.0\.0\.1 -p (\d+)/);
  const resolver = new Resolver();
  resolver.setServers([`127.0.0.1:${port}`]);
  const addressesOf = (name: string) => resolver.resolve4(name).catch(({ code }) => code);
  return { daemon, port, addressesOf };
}
