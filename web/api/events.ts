/** Follows the daemon's events. EventSource cannot send the token in a header, so fetch reads them. */
import { Cell } from "../cell.js";
import { messageOf, request, Unreachable } from "./client.js";
import { isReachable, refresh } from "./resources.js";
import type { Change } from "./shapes.js";

const RETRY_MS = 1000;

/** No event tells of time passing, nor of a router that has lost its power. */
const RECHECK_MS = 30_000;

/** Why a daemon that does answer sends no events. */
export const refusal = new Cell<string | undefined>(undefined);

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
    const onEnd = (reason?: string): void => {
      if (signal.aborted) return;
      refusal.set(reason);
      isReachable.set(reason !== undefined);
      startSoon();
    };
    request("/events", { signal }).then(
      (response) =>
        listen(response).then(
          () => onEnd(),
          () => onEnd(),
        ),
      (error: unknown) => onEnd(error instanceof Unreachable ? undefined : messageOf(error)),
    );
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

async function listen({ body }: Response): Promise<void> {
  if (!body) return;
  refusal.set(undefined);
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
