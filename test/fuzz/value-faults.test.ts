import { expect, test } from "vitest";
import { parseEndpoint } from "../../src/core/endpoint.js";
import { TextError } from "../../src/core/errors.js";
import { parseKey } from "../../src/delegation/client-key.js";

test("an IPv4 endpoint whose zone has a colon is refused, as it would not read back", () => {
  expect(parseEndpoint("80.0.2.10%1.1.2$:", 53)).toBeUndefined();
});

// This once took minutes, far past a test's time limit.
test("a key with a long run of spaces is read in one pass", () => {
  const [spaces, key] = [" ".repeat(1_000_000), Buffer.alloc(32, "k")];
  expect(() => parseKey(`257 3 15${spaces}!`)).toThrow(TextError);
  expect(parseKey(`257 3 15${spaces}${key.toString("base64")}`).publicKey).toBe(key.toString());
});
