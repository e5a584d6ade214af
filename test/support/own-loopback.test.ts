import { readlinkSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { expect, test } from "vitest";
import { describeIfAvailable } from "./needs.js";
import { mayIsolate } from "./own-loopback.js";

describeIfAvailable("a test file", mayIsolate ? undefined : "making namespaces needs root", () => {
  test("has a loopback of its own, and no other interface", () => {
    const networkOf = (pid: number) => readlinkSync(`/proc/${pid}/ns/net`);
    expect(networkOf(process.pid)).not.toBe(networkOf(process.ppid));
    expect(Object.keys(networkInterfaces())).toEqual(["lo"]);
  });
});
