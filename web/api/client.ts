import { session, signOut } from "./session.js";

const PATIENCE_MS = 20_000;

/** The daemon did not answer at all. */
export class Unreachable extends Error {
  constructor() {
    super("Hearth is not answering. Try again when it is back.");
  }
}

/** A tag for paths, which escapes each value that is put in. */
export function path(parts: TemplateStringsArray, ...values: string[]): string {
  return String.raw({ raw: parts }, ...values.map(encodeURIComponent));
}

export async function request(to: string, init: RequestInit, body?: object): Promise<Response> {
  const { token } = session.value;
  const response = await fetch(`api/v1${to}`, {
    ...init,
    cache: "no-store",
    headers: {
      authorization: `Bearer ${token ?? ""}`,
      ...(body && { "content-type": "application/json" }),
    },
    body: body && JSON.stringify(body),
  }).catch(() => {
    throw new Unreachable();
  });
  if (response.ok) return response;
  if (response.status === 401 && token === session.value.token) signOut({ wasRefused: true });
  const problem = (await jsonOf(response).catch(() => undefined)) as { error?: string } | undefined;
  throw new Error(problem?.error ?? `Hearth answered with status ${response.status}.`);
}

export async function call(method: string, to: string, body?: object): Promise<unknown> {
  return jsonOf(await request(to, { method, signal: AbortSignal.timeout(PATIENCE_MS) }, body));
}

async function jsonOf(response: Response): Promise<unknown> {
  const text = await response.text().catch(() => {
    throw new Unreachable();
  });
  if (text === "") return undefined;
  return JSON.parse(text, (_, value: unknown) =>
    typeof value === "string" ? spelledOut(value) : value,
  );
}

/** Shows what would hide or reorder text as `\DDD`, which in a DNS name means the same bytes. */
function spelledOut(text: string): string {
  return text.replace(/(?!\n)[\p{Cc}\p{Bidi_Control}]/gu, (character) =>
    Array.from(
      new TextEncoder().encode(character),
      (byte) => `\\${String(byte).padStart(3, "0")}`,
    ).join(""),
  );
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
