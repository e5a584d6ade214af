/** Follows the daemon's events. EventSource cannot send the token in a header, so fetch reads them. */
import { request } from "./client.js";
import { isReachable, refresh } from "./resources.js";
import type { Change } from "./shapes.js";

const RETRY_MS = 1000;

/** No event tells of time passing, nor of a router that has lost its power. */
const RECHECK_MS = 30_000;

/** Returns the way to stop. */
export function followEvents(): () => void {
  let stream = new AbortController();
  let retry: number | undefined;

  const stop = (): void => {
    stream.abort();
    clearTimeout(retry);
  };
  const startSoon = (): void => {
    stop();
    retry = setTimeout(start, RETRY_MS);
  };
  // A browser has six connections for all its tabs, so one that is hidden gives its own up.
  const start = (): void => {
    stop();
    if (document.hidden) return;
    const { signal } = (stream = new AbortController());
    const onEnd = (): void => {
      if (signal.aborted) return;
      isReachable.set(false);
      startSoon();
    };
    listen(signal).then(onEnd, onEnd);
  };

  const recheck = setInterval(() => {
    if (!document.hidden && isReachable.value) void refresh();
  }, RECHECK_MS);
  const unwatch = isReachable.watch(() => {
    if (!isReachable.value) startSoon();
  });
  document.addEventListener("visibilitychange", start);
  start();
  return () => {
    document.removeEventListener("visibilitychange", start);
    unwatch();
    clearInterval(recheck);
    stop();
  };
}

async function listen(signal: AbortSignal): Promise<void> {
  const { body } = await request("/events", { signal });
  if (!body) return;
  isReachable.set(true);
  void refresh();

  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (unfinished + chunk.value).split("\n");
    unfinished = lines.pop() ?? "";
    for (const line of lines.filter((each) => each.startsWith("data:"))) {
      const { changed } = JSON.parse(line.slice("data:".length)) as { changed: Change[] };
      void refresh(changed);
    }
  }
}
