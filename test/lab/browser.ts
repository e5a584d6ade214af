/** Chromium on one of the lab's hosts, where it can reach nothing but the lab. */
import { chmodSync } from "node:fs";
import { type Browser, type BrowserContextOptions, chromium } from "playwright-core";
import type { Host } from "./lab.js";

const QUIET = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

export async function startBrowser(host: Host) {
  // Playwright starts the browser itself, so it is given a script that enters the host as this does.
  const visit = host.start(["true"]);
  await visit.exited;
  const entry = visit.child.spawnargs.slice(0, -1).join(" ");
  const executablePath = host.lab.scratch.write(
    "chromium",
    `#!/bin/sh\nexec ${entry} chromium "$@"\n`,
  );
  chmodSync(executablePath, 0o755);
  return chromium.launch({ executablePath, args: QUIET });
}

/** `faults` gathers errors, breaches of the content security policy, and requests to anywhere else. */
export async function openPage(
  browser: Browser,
  link: string,
  options: BrowserContextOptions = {},
) {
  const context = await browser.newContext({ viewport: { width: 1280, height: 800 }, ...options });
  const page = await context.newPage();
  const faults: string[] = [];
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(String(error)));
  page.on("request", (request) => {
    if (new URL(request.url()).origin !== new URL(link).origin) faults.push(request.url());
  });
  await page.goto(link);
  return { page, faults };
}
