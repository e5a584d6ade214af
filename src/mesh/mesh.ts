import type * as z from "zod";
import { traceOf } from "../core/errors.js";
import { formatHex } from "../core/mac.js";
import type { Platform } from "../core/platform.js";
import type { Trunk } from "../hncp/trunk.js";
import type { Circuit, Listener, RouterId, Service } from "./circuit.js";
import { type Call, Line } from "./line.js";

type Server = (caller: Circuit<unknown>, from: RouterId) => Listener<unknown>;

/** Where this router is among the others. */
export interface Chart {
  readonly self: RouterId;
  /** From a neighbour to the router itself. */
  pathTo(router: RouterId): readonly RouterId[] | undefined;
}

/**
 * Circuits between any two routers, from neighbour to neighbour. So they need no routing, and have
 * the trust that the trunks have.
 */
export class Mesh {
  onNeighboursChange: () => void = () => undefined;
  #lines: readonly Line[] = [];
  readonly #servers = new Map<string, Server>();

  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    private readonly chart: () => Chart,
  ) {}

  get neighbours(): RouterId[] {
    return [...new Set(this.#lines.map(({ peer }) => peer))].sort();
  }

  add(trunk: Trunk): void {
    const line = new Line(formatHex(trunk.peer, ""), trunk, {
      accept: (call, caller) => this.#accept(call, caller),
      closed: (closed) => {
        this.#lines = this.#lines.filter((each) => each !== closed);
        this.onNeighboursChange();
      },
      failed: (error) => this.platform.log.error(`Cannot heed another router: ${traceOf(error)}`),
    });
    this.#lines = [...this.#lines, line];
    this.onNeighboursChange();
  }

  /** `accept` may not send until it has returned. */
  serve<Request extends z.ZodType, Reply extends z.ZodType>(
    { name, request }: Service<Request, Reply>,
    accept: (caller: Circuit<z.input<Reply>>, from: RouterId) => Listener<z.output<Request>>,
  ): void {
    this.#servers.set(name, (caller, from) => checked(request, accept(caller, from), () => caller));
  }

  open<Request extends z.ZodType, Reply extends z.ZodType>(
    to: RouterId,
    { name: service, reply }: Service<Request, Reply>,
    listener: Listener<z.output<Reply>>,
  ): Circuit<z.input<Request>> {
    const chart = this.chart();
    const onward = this.#lineTo(to) ? [to] : (chart.pathTo(to) ?? []);
    const circuit: Circuit<unknown> = this.#passOn(
      { from: chart.self, onward: [...onward], service },
      checked(reply, listener, () => circuit),
    ) ?? { send: () => undefined, close: this.platform.clock.after(0, () => listener.close()) };
    return circuit;
  }

  /** Serves circuits of one request and its reply. */
  answer<Request extends z.ZodType, Reply extends z.ZodType>(
    service: Service<Request, Reply>,
    work: (request: z.output<Request>) => Promise<z.input<Reply>>,
  ): void {
    this.serve(service, (caller) => {
      let isAsked = false;
      const reply = async (request: z.output<Request>): Promise<void> => {
        if (isAsked) return;
        isAsked = true;
        try {
          caller.send(await work(request));
        } catch (error) {
          this.platform.log.error(`Cannot answer another router: ${traceOf(error)}`);
        }
        caller.close();
      };
      return { message: (request) => void reply(request), close: () => undefined };
    });
  }

  /** Gives nothing if the router cannot be reached, or is too slow. */
  ask<Request extends z.ZodType, Reply extends z.ZodType>(
    to: RouterId,
    service: Service<Request, Reply>,
    request: z.input<Request>,
    patienceMs: number,
  ): Promise<z.output<Reply> | undefined> {
    return new Promise((resolve) => {
      const finish = (reply?: z.output<Reply>): void => {
        cancel();
        circuit.close();
        resolve(reply);
      };
      const cancel = this.platform.clock.after(patienceMs, finish);
      const circuit = this.open(to, service, { message: finish, close: finish });
      circuit.send(request);
    });
  }

  #accept(call: Call, caller: Circuit<unknown>): Listener<unknown> | undefined {
    if (call.onward.length === 0) return this.#servers.get(call.service)?.(caller, call.from);
    const called = this.#passOn(call, into(caller));
    return called && into(called);
  }

  #passOn(call: Call, listener: Listener<unknown>): Circuit<unknown> | undefined {
    const [next, ...onward] = call.onward;
    return this.#lineTo(next)?.open({ ...call, onward }, listener);
  }

  #lineTo(router: RouterId | undefined): Line | undefined {
    return this.#lines.find(({ peer }) => peer === router);
  }
}

function into(circuit: Circuit<unknown>): Listener<unknown> {
  return { message: (message) => circuit.send(message), close: () => circuit.close() };
}

function checked<Schema extends z.ZodType>(
  schema: Schema,
  listener: Listener<z.output<Schema>>,
  circuit: () => Circuit<unknown>,
): Listener<unknown> {
  return {
    message(message) {
      const { success, data } = schema.safeParse(message);
      if (success) {
        listener.message(data);
        return;
      }
      circuit().close();
      listener.close();
    },
    close: () => listener.close(),
  };
}
