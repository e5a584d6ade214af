import { afterAll, beforeAll, expect, test } from "vitest";
import { floodable, FROM_ONE_SENDER } from "../../bench/limits.js";
import { describeIfAvailable } from "../support/needs.js";
import { House } from "./house.js";
import { labLacks } from "./lab.js";

describeIfAvailable("past a limit, under a memory cap", labLacks(), () => {
  let house: House, flood;
  beforeAll(async () => {
    house = await House.build();
    ({ flood } = await floodable(house));
  });
  afterAll(() => house?.lab.close());

  // The floods of questions are left to the benchmark: they have to outrun a time-out.
  test.each(["TCP connections", "TLS connections", "HTTP connections", "Push subscriptions"])(
    "one sender's further %s are refused, and another is still served",
    async (title) => {
      const { count, granted } = FROM_ONE_SENDER[title];
      expect(await flood(FROM_ONE_SENDER[title])).toHaveLength(count - granted[0]);
    },
  );
});
