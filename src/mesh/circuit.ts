import type * as z from "zod";

/** A router's node identifier, in hex. */
export type RouterId = string;

/** One end of a conversation between two routers. All that is sent arrives in order, or it closes. */
export interface Circuit<Message> {
  send(message: Message): void;
  close(): void;
}

export interface Listener<Message> {
  message(message: Message): void;
  /** Not called for the end that closed it, and never from within `open`, `send` or `close`. */
  close(): void;
}

/** What the caller and the called may say. Anything else closes the circuit. */
export interface Service<Request extends z.ZodType, Reply extends z.ZodType> {
  readonly name: string;
  readonly request: Request;
  readonly reply: Reply;
}
