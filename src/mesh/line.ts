import * as z from "zod";
import { asBuffer } from "../core/bytes.js";
import type { Trunk } from "../hncp/trunk.js";
import type { Circuit, Listener, RouterId } from "./circuit.js";

const MAX_CIRCUITS = 65_536;
const MAX_HOPS = 64;

const call = z.object({
  from: z.string(),
  /** The routers that it has yet to reach. The last one serves it. */
  onward: z.array(z.string()).max(MAX_HOPS),
  service: z.string(),
});

export type Call = z.infer<typeof call>;

/** A circuit has a positive number for the end that opened it, and the negative for the other. */
const frame = z.union([
  z.tuple([z.literal("data"), z.int(), z.unknown()]),
  z.tuple([z.literal("open"), z.int().positive(), call]),
  z.tuple([z.literal("close"), z.int()]),
]);

export interface Exchange {
  /** Gives nothing to refuse the call. */
  accept(call: Call, caller: Circuit<unknown>): Listener<unknown> | undefined;
  closed(line: Line): void;
  failed(error: unknown): void;
}

/** The circuits on one trunk. */
export class Line {
  readonly #ends = new Map<number, Listener<unknown>>();
  #lastNumber = 0;

  constructor(
    readonly peer: RouterId,
    private readonly trunk: Trunk,
    private readonly exchange: Exchange,
  ) {
    trunk.listen({
      message: (bytes) => this.#hear(bytes),
      drain: () => undefined,
      close: () => {
        exchange.closed(this);
        for (const number of [...this.#ends.keys()]) this.#end(number);
      },
    });
  }

  open(call: Call, listener: Listener<unknown>): Circuit<unknown> {
    const number = ++this.#lastNumber;
    this.#ends.set(number, listener);
    this.#send(["open", number, call]);
    return this.#circuit(number);
  }

  #circuit(number: number): Circuit<unknown> {
    return {
      send: (message) => this.#ends.has(number) && this.#send(["data", number, message]),
      close: () => this.#ends.delete(number) && this.#send(["close", number]),
    };
  }

  #send(message: z.infer<typeof frame>): void {
    this.trunk.send(Buffer.from(JSON.stringify(message)));
  }

  /** A frame of a kind that is not known may be a later version's. */
  #hear(bytes: Uint8Array): void {
    const { data: heard } = frame.safeParse(jsonIn(bytes));
    if (!heard) return;
    const number = -heard[1];
    try {
      if (heard[0] === "data") this.#ends.get(number)?.message(heard[2]);
      else this.#end(number);
      if (heard[0] === "open") this.#accept(number, heard[2]);
    } catch (error) {
      this.exchange.failed(error);
      this.trunk.close();
    }
  }

  #accept(number: number, call: Call): void {
    const hasRoom = this.#ends.size < MAX_CIRCUITS;
    const listener = hasRoom && this.exchange.accept(call, this.#circuit(number));
    if (listener) this.#ends.set(number, listener);
    else this.#send(["close", number]);
  }

  #end(number: number): void {
    const listener = this.#ends.get(number);
    this.#ends.delete(number);
    listener?.close();
  }
}

/** Nesting past this is refused, since passing it on would run out of stack. */
const MAX_DEPTH = 16;

export function jsonIn(bytes: Uint8Array): unknown {
  const fits = (value: unknown, depth: number): boolean =>
    typeof value !== "object" ||
    value === null ||
    (depth > 0 && Object.values(value).every((member) => fits(member, depth - 1)));
  try {
    const value: unknown = JSON.parse(asBuffer(bytes).toString());
    return fits(value, MAX_DEPTH) ? value : undefined;
  } catch {
    return undefined;
  }
}
