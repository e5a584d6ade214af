import { expect, test } from "vitest";
import { Pacer } from "../../src/routing/pacer.js";

/** Time passes only by work, and each turn of the loop is taken by hand. */
function paced() {
  let now = 0;
  const [due, done] = [new Set<() => void>(), []];
  const after = (_, action) => (due.add(action), () => due.delete(action));
  const pacer = new Pacer({ now: () => now, after });
  const job = (name: string, ms: number) => () => void ((now += ms), done.push(name));
  const turn = () => {
    for (const action of [...due]) if (due.delete(action)) action();
    return done.splice(0).join("");
  };
  return { pacer, job, done, turn };
}

test("a burst is spread over turns, in order, and what waits is done once", () => {
  const { pacer, job, done, turn } = paced();
  const jobs = [..."abcde"].map((name) => job(name, 3));
  for (const each of [...jobs, jobs[3]]) pacer.run(each);
  expect([done.splice(0).join(""), turn(), turn(), turn()]).toEqual(["ab", "cd", "e", ""]);
});

test("work that throws does not strand what is behind it", () => {
  const { pacer, job, turn } = paced();
  for (const each of [job("a", 9), () => JSON.parse(""), job("b", 1)]) pacer.run(each);
  expect(turn).toThrow(SyntaxError);
  expect(turn()).toBe("ab");
});

test("nothing is done after a stop", () => {
  const { pacer, job, turn } = paced();
  for (const each of [job("a", 9), job("b", 1)]) pacer.run(each);
  pacer.stop();
  expect(turn()).toBe("a");
});
