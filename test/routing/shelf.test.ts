/** The addon's shelf and the portable one keep the same promises. */
import { expect, test } from "vitest";
import { systemPlatform } from "../../src/net/system.js";
import { PortableShelf } from "../../src/routing/portable-shelf.js";
import { describeIfAvailable } from "../support/needs.js";

const { openCounter } = systemPlatform(console, "native").network;
const SHELVES = {
  native: openCounter,
  portable: (capacityBytes: number) => new PortableShelf(capacityBytes),
};

const lasting = (bytes: Buffer) => ({ bytes, until: Infinity, ttlOffsets: [], agesFrom: 0 });
const keyOf = (n: number) => `a key as long as most are, number ${n}`;
const ORDINARY = lasting(Buffer.alloc(100));

for (const [kind, open] of Object.entries(SHELVES)) {
  describeIfAvailable(`the ${kind} shelf`, open ? undefined : "the addon is not built", () => {
    test("lowers TTLs by whole seconds, never below zero, until the reply's time is up", () => {
      const shelf = open(4096);
      const bytes = Buffer.from("ff0000012c0000000200008000", "hex");
      shelf.put("key", { bytes, ttlOffsets: [1, 5], agesFrom: 500, until: 9000 });
      const at = (now: number) => shelf.get("key", now)?.toString("hex");
      expect([0, 1499, 1500, 8999, 9000].map(at)).toEqual([
        "ff0000012c0000000200008000",
        "ff0000012c0000000200008000",
        "ff0000012b0000000100008000",
        "ff000001240000000000008000",
        undefined,
      ]);
    });

    test("replaces, deletes and clears", () => {
      const shelf = open(4096);
      for (const key of ["a", "a\0", "\xff"]) shelf.put(key, lasting(Buffer.from("old")));
      shelf.put("a", lasting(Buffer.from("new")));
      shelf.delete("\xff");
      const held = () => ["a", "a\0", "\xff"].map((key) => shelf.get(key, 0)?.toString());
      expect(held()).toEqual(["new", "old", undefined]);
      shelf.clear();
      expect(held()).toEqual([undefined, undefined, undefined]);
    });

    test("holds 20,000 ordinary replies in 8 MiB", () => {
      const shelf = open(8 << 20);
      const keys = Array.from({ length: 20_000 }, (_, n) => keyOf(n));
      for (const key of keys) shelf.put(key, { ...ORDINARY, ttlOffsets: [40, 56] });
      expect(keys.filter((key) => !shelf.get(key, 0))).toEqual([]);
    });

    test("stays within its size in a flood, and keeps what is asked for", () => {
      const shelf = open(1 << 16);
      const keys = Array.from({ length: 5000 }, (_, n) => keyOf(n));
      shelf.put("popular", ORDINARY);
      for (const key of keys) {
        expect(shelf.get("popular", 0)).toBeDefined();
        shelf.put(key, ORDINARY);
      }
      const held = keys.filter((key) => shelf.get(key, 0)).length;
      expect(held).toBeGreaterThan(100);
      expect(held).toBeLessThan((1 << 16) / (ORDINARY.bytes.length + keyOf(0).length));
    });

    test("does not take a reply that is larger than itself", () => {
      const shelf = open(4096);
      shelf.put("key", lasting(Buffer.alloc(5000)));
      expect(shelf.get("key", 0)).toBeUndefined();
    });
  });
}
