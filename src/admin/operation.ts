/** One declaration gives a route, the check of what it is sent, and its part of the OpenAPI description. */
import type * as z from "zod";

export const API_ROOT = "/api/v1";

export interface Operation<Input = unknown, Output = unknown> {
  readonly method: "get" | "put" | "patch" | "delete";
  /** Below the root. It may end in one parameter, such as `{link}`. */
  readonly path: string;
  readonly summary: string;
  /** The query of a GET, and otherwise the body. */
  readonly takes?: z.ZodType<Input>;
  /** Absent for 204. */
  readonly gives?: z.ZodType<Output>;
  /** What it gives is a ReadableStream of server-sent events, each of which fits `gives`. */
  readonly isStream?: boolean;
  /** @throws TextError, Failure or NotFound, for 400, 409 and 404. */
  run(input: Input, parameter: string): NoInfer<Output | Promise<Output> | ReadableStream>;
}

export class NotFound extends Error {}

/** Holds `run` to its schemas. */
export function operation<Input, Output = void>(declared: Operation<Input, Output>): Operation {
  return declared;
}

export function parameterOf({ path }: Operation): string | undefined {
  return /\{(\w+)\}$/.exec(path)?.[1];
}
