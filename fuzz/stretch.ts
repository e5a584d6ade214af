// npx tsx fuzz/stretch.ts [TARGET]...
// Looks for time that grows faster than the input, which a fuzzer's short inputs never show.
import { TARGETS } from "./table.js";
import { attempt, seedsOf, type Target } from "./target.js";

const PIECES = [" ", "\t", "\n", "\0", "0", "a", "a.", "a ", ",", ":", "/", "(", '"', '\\"', "{"];
const [SEEDS, PLACES, SHORT_BYTES, GROWTH, SUSPECT_MS] = [4, 4, 8192, 4, 10];

async function cpuMs(target: Target, input: Buffer): Promise<number> {
  const before = process.cpuUsage();
  await attempt(target, input);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** Says how it grows, if that is more than twice as fast as the input. */
async function growthOf(
  target: Target,
  seed: Buffer,
  at: number,
  piece: Buffer,
): Promise<string | undefined> {
  const timeAt = (bytes: number): Promise<number> => {
    const run = Buffer.alloc(bytes - (bytes % piece.length), piece);
    return cpuMs(target, Buffer.concat([seed.subarray(0, at), run, seed.subarray(at)]));
  };
  // The collector and the compiler make any one reading too high.
  if ((await timeAt(SHORT_BYTES)) < SUSPECT_MS) return undefined;
  const short = Math.min(await timeAt(SHORT_BYTES), await timeAt(SHORT_BYTES));
  const isSteep = (ms: number): boolean => ms > 2 * GROWTH * Math.max(short, SUSPECT_MS);
  const long = await timeAt(GROWTH * SHORT_BYTES);
  if (!isSteep(long) || !isSteep(await timeAt(GROWTH * SHORT_BYTES))) return undefined;
  return `${short.toFixed(0)} ms, and ${long.toFixed(0)} ms for ${GROWTH} times as much`;
}

async function findingIn(target: Target): Promise<string | undefined> {
  const seeds = seedsOf(target).slice(0, SEEDS);
  for (const piece of [...PIECES.map((text) => Buffer.from(text)), ...seeds]) {
    for (const [index, seed] of piece.length > 0 ? seeds.entries() : []) {
      for (let place = 0; place <= PLACES; place++) {
        const at = Math.floor((seed.length * place) / PLACES);
        const growth = await growthOf(target, seed, at, piece);
        const shown = JSON.stringify(piece.toString("latin1", 0, 20));
        if (growth) return `a run of ${shown} at byte ${at} of seed ${index} takes ${growth}`;
      }
    }
  }
  return undefined;
}

const chosen = process.argv.slice(2);
for (const [name, target] of Object.entries(TARGETS)) {
  if (chosen.length > 0 && !chosen.includes(name)) continue;
  const first = await findingIn(target);
  console.log(`${name}: ${first ?? "nothing found"}`);
  if (first) process.exitCode = 1;
}
