/** A registry on loopback with the packages of our lock file, from the cache that `npm ci` filled. */
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { ROOT } from "../support/process.js";

const { packages } = JSON.parse(readFileSync(join(ROOT, "package-lock.json"), "utf8"));
const LOCKED = Object.entries<object>(packages)
  .filter(([path]) => path !== "")
  .map(([path, entry]) => ({ name: path.split("node_modules/").at(-1), ...entry }));

const npm = (...args: string[]) => execFileSync("npm", args, { encoding: "utf8" }).trim();

function tarballOf({ name, version, integrity }, cache: string) {
  const hash = Buffer.from(integrity.replace("sha512-", ""), "base64").toString("hex");
  const file = join(cache, "_cacache/content-v2/sha512", hash.replace(/(..)(..)/, "$1/$2/"));
  if (!existsSync(file)) npm("cache", "add", `${name}@${version}`);
  return readFileSync(file);
}

/** What better-sqlite3 would download. Compiling it again would take over a minute each time. */
function prebuiltSqlite() {
  const cwd = join(ROOT, "node_modules/better-sqlite3");
  return execFileSync("tar", ["-cz", "build/Release/better_sqlite3.node"], {
    cwd,
    maxBuffer: Infinity,
  });
}

export async function startRegistry() {
  const cache = npm("config", "get", "cache");
  const prebuilt = prebuiltSqlite();

  function answer(path: string) {
    if (path.startsWith("prebuilt/")) return prebuilt;
    const [name, version] = path.split("/-/");
    const entries = LOCKED.filter((entry) => entry.name === name);
    if (entries.length === 0) return undefined;
    if (version) {
      return tarballOf(
        entries.find((entry) => `${entry.version}.tgz` === version),
        cache,
      );
    }
    const versions = entries.map((entry) => {
      const dist = { integrity: entry.integrity, tarball: `${url}/${name}/-/${entry.version}.tgz` };
      return [entry.version, { ...entry, dist }];
    });
    return JSON.stringify({ name, versions: Object.fromEntries(versions) });
  }

  const server = createServer((request, response) => {
    const body = answer(decodeURIComponent(request.url.slice(1)));
    response.writeHead(body ? 200 : 404, { "cache-control": "max-age=3600" }).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url, close: () => server.close().closeAllConnections() };
}
