/** The page is named after the `#`, as in `#/devices?link=lan0`, so the daemon serves one file. */
import { Cell } from "./cell.js";

export interface Route {
  readonly page: string;
  readonly params: URLSearchParams;
}

export const route = new Cell<Route>({ page: "", params: new URLSearchParams() });

export function followAddress(): void {
  const [, page = "", query] = /^#\/([^?]*)\??(.*)/.exec(location.hash) ?? [];
  route.set({ page, params: new URLSearchParams(query) });
}

export function hrefOf(page: string, params?: Record<string, string>): string {
  return `#/${page}${params ? `?${new URLSearchParams(params).toString()}` : ""}`;
}
