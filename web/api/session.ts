import { Cell } from "../cell.js";

const KEY = "hearth-token";

export interface Session {
  readonly token: string | null;
  readonly wasRefused?: boolean;
}

export const session = new Cell<Session>({ token: withStorage((store) => store.getItem(KEY)) });

/** A browser may forbid storage, and then the token lasts as long as the page. */
function withStorage<Result>(use: (store: Storage) => Result): Result | null {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

/** Takes a token, or the whole link that has one. */
export function signIn(text: string): void {
  const token = text.trim().replace(/^.*#token=/, "");
  // Anything else cannot be put in a header.
  if (!/^[!-~]+$/.test(token)) {
    signOut({ wasRefused: true });
    return;
  }
  withStorage((store) => store.setItem(KEY, token));
  session.set({ token });
}

export function signOut({ wasRefused = false } = {}): void {
  withStorage((store) => store.removeItem(KEY));
  session.set({ token: null, wasRefused });
}

/** Leaves no token in the address bar, where it would be bookmarked or passed on. */
export function takeTokenFromAddress(): void {
  if (!location.hash.startsWith("#token=")) return;
  signIn(location.hash);
  history.replaceState(null, "", "#/");
}

// Signing in or out in one tab does so in all.
addEventListener("storage", ({ key, newValue }) => {
  if (key === KEY || key === null) session.set({ token: newValue });
});
