import { describe, expect, test } from "vitest";
import { Name } from "../../src/dns/name.js";
import { makeRecord } from "../../src/dns/record.js";
import { formatRecord } from "../../src/dns/record-text.js";
import { hours } from "../sim/clock.js";
import { DO, homeOnInternet } from "../sim/internet.js";
import { newKey } from "../sim/signed-zone.js";
import { outcome } from "./shapes.js";

const keyLine = (key) => formatRecord(makeRecord(Name.ROOT, "DNSKEY", 3600, key.data));
const days = (count: number) => hours(24 * count);
const revoked = (key) => ({ ...key, data: { ...key.data, flags: 385 } });

async function setUp() {
  const home = await homeOnInternet("forward");
  const [old, next] = [home.root.keys[0], newKey()];
  const isSecure = async () => {
    await home.clock.advance(hours(2));
    return (await home.laptop.ask("org", "SOA", DO)).isAuthentic;
  };
  expect(await isSecure()).toBe(true);
  const publish = (keys, cosigners = []) => Object.assign(home.root, { keys, cosigners });
  return Object.assign(home, {
    old,
    next,
    isSecure,
    publish,
    reboot: () => home.restart(0, home.describe("")),
  });
}

describe("RFC 5011", () => {
  test("a new key is trusted after 30 days, with no client asking, and over restarts (§2.2, §2.3)", async () => {
    const { clock, old, next, publish, isSecure, reboot, router } = await setUp();
    publish([old, next]);
    await clock.advance(days(15));
    await reboot();
    await clock.advance(days(16));
    await reboot();
    publish([next]);
    expect(await isSecure()).toBe(true);
    expect(router.logged.filter((line) => /^Key \d+ of the root/.test(line))).toHaveLength(2);
  });

  test("and not after 29, whatever the date says", async () => {
    const { clock, old, next, publish, isSecure } = await setUp();
    publish([old, next]);
    await clock.advance(days(29));
    clock.epoch += days(5);
    await clock.advance(hours(3));
    publish([next]);
    expect(await isSecure()).toBe(false);
  });

  test("a key that goes missing while it waits starts again (§2.2)", async () => {
    const { clock, old, next, publish, isSecure } = await setUp();
    for (const [keys, wait] of [
      [[old, next], 20],
      [[old], 1],
      [[old, next], 20],
    ]) {
      publish(keys);
      await clock.advance(days(wait));
    }
    publish([next]);
    expect(await isSecure()).toBe(false);
  });

  test("a key that revokes itself is never trusted again, though it is still in the file (§2.1)", async () => {
    const { clock, old, next, publish, isSecure, reboot } = await setUp();
    publish([old, next]);
    await clock.advance(days(31));
    publish([next, revoked(old)], [revoked(old)]);
    expect(await isSecure()).toBe(true);
    await reboot();
    publish([old]);
    expect(await isSecure()).toBe(false);
  });

  test("one key cannot revoke another", async () => {
    const { clock, old, next, publish, isSecure } = await setUp();
    publish([old, next]);
    await clock.advance(days(31));
    publish([next, revoked(old)]);
    expect(await isSecure()).toBe(true);
    publish([old]);
    expect(await isSecure()).toBe(true);
  });

  test("when the last key is revoked, the zone is as if it had no anchor (§5)", async () => {
    const { old, publish, isSecure, laptop, router } = await setUp();
    publish([revoked(old)]);
    expect(await isSecure()).toBe(false);
    expect(await laptop.rcode("org", "NS")).toBe("NOERROR");
    expect(router.logged.join()).toMatch(/has been revoked, and was the last/);
  });

  test("what was learnt is dropped when the user gives other anchors", async () => {
    const home = await setUp();
    home.publish([home.old, home.next]);
    await home.clock.advance(days(31));
    await home.reconfigure(home.describe("", { anchors: home.root.ds(newKey()) }));
    home.publish([home.next]);
    expect(await home.isSecure()).toBe(false);
  });

  test("a key that the anchors file lists as revoked is no anchor", async () => {
    const home = await homeOnInternet("forward");
    const anchors = `${keyLine(revoked(home.root.keys[0]))}\n${keyLine(newKey())}`;
    await home.reconfigure(home.describe("", { anchors }));
    expect((await home.laptop.ask("org", "SOA", DO)).isAuthentic).toBe(false);
  });

  test("a hold-down goes on while any key that vouched for it stands", async () => {
    const home = await homeOnInternet("forward");
    const { root, clock, laptop } = home;
    const [a, b, c] = [root.keys[0], newKey(), newKey()];
    await home.reconfigure(home.describe("", { anchors: `${root.ds(a)}\n${root.ds(b)}` }));
    Object.assign(root, { keys: [a, b, c], cosigners: [b] });
    await laptop.ask("org", "SOA");
    await clock.advance(days(20));
    Object.assign(root, { keys: [b, revoked(a), c], cosigners: [revoked(a)] });
    await clock.advance(days(15));
    Object.assign(root, { keys: [c], cosigners: [] });
    await clock.advance(hours(2));
    expect(outcome(await laptop.ask("org", "SOA", DO))).toBe("NOERROR");
  });

  test("a revoked key signs nothing, though a later key set shows it without the bit", async () => {
    const home = await homeOnInternet("forward");
    const { root, clock, laptop } = home;
    const [a, b] = [root.keys[0], newKey()];
    await home.reconfigure(home.describe("", { anchors: `${root.ds(a)}\n${root.ds(b)}` }));
    Object.assign(root, { keys: [b, revoked(a)], cosigners: [revoked(a)] });
    await laptop.ask("org", "SOA");
    Object.assign(root, { keys: [a, b], cosigners: [b] });
    await clock.advance(hours(2));
    expect((await laptop.ask(".", "SOA", DO)).isAuthentic).toBe(false);
  });
});
