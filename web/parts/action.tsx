import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { messageOf } from "../api/client.js";
import { Cell, useCell } from "../cell.js";

const TOAST_MS = 5000;

const news = new Cell<{ text: string } | undefined>(undefined);

export function announce(text: string): void {
  news.set({ text });
}

export function Toast(): VNode {
  const latest = useCell(news);
  useEffect(() => {
    const timer = setTimeout(() => news.set(undefined), TOAST_MS);
    return () => clearTimeout(timer);
  }, [latest]);
  return (
    <div class="toast" role="status">
      {latest && <p>{latest.text}</p>}
    </div>
  );
}

export interface Action {
  /** For `aria-busy`. A button that was disabled meanwhile would lose the focus. */
  readonly isBusy: boolean;
  readonly error?: string;
  readonly run: (work: () => Promise<void>) => void;
}

/** Runs one change at a time, and keeps the reason if it is refused. */
export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, "run">>({ isBusy: false });
  const run: Action["run"] = (work) => {
    if (state.isBusy) return;
    setState({ isBusy: true });
    work().then(
      () => setState({ isBusy: false }),
      (error: unknown) => setState({ isBusy: false, error: messageOf(error) }),
    );
  };
  return { ...state, run };
}
