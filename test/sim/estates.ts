import { seededRandom } from "./clock.js";
import { simulatedRouters } from "./routers.js";

/**
 * Any number of routers on a ring of links, a few to a link, so that no one router holds the home
 * together. Every tenth also has a leg on some other link.
 */
export function estate(count: number, options: Parameters<typeof simulatedRouters>[1] = {}) {
  const random = seededRandom(options.seed ?? 1);
  const links = Math.max(2, Math.ceil(count / 2));
  const routers = Array.from({ length: count }, (_, n) => {
    const legs = [n % links, (n + 1) % links, ...(n % 10 === 9 ? [random.below(links)] : [])];
    return [`r${n}`, { links: [...new Set(legs)].map((leg) => `l${leg}`) }];
  });
  return simulatedRouters(Object.fromEntries(routers), options);
}

/** Whether every running router has all the others, the same HNCP nodes, and the same zones. */
export function isOfOneMind(all) {
  const running = all.filter(({ hearth }) => hearth);
  if (!running.every(({ hearth }) => hearth.company.succession.length === running.length))
    return false;
  const opinions = running.map(({ hearth: { directory, fellowship } }) =>
    JSON.stringify([
      directory.layout.servers.map(String),
      directory.layout.links.map(({ zone }) => String(zone)).sort(),
      fellowship.hncp.nodes.map(({ id, peerings }) => id + peerings.length),
    ]),
  );
  return new Set(opinions).size === 1;
}

/** Returns how long it took. */
export async function untilOfOneMind({ all, clock }, limitMs: number, stepMs = 250) {
  const start = clock.now();
  while (!isOfOneMind(all)) {
    if (clock.now() - start > limitMs) throw new Error("The routers do not agree");
    await clock.advance(stepMs);
  }
  return clock.now() - start;
}
