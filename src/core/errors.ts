/** Text that does not have the form it should. The message is for the person who wrote it. */
export class TextError extends Error {}

export interface Place {
  readonly file: string;
  readonly line?: number;
}

/** Something wrong in a file that a person wrote. */
export interface Problem extends Place {
  readonly message: string;
}

export function formatProblem({ file, line, message }: Problem): string {
  return `${file}${line === undefined ? "" : `, line ${line}`}: ${message}`;
}

/** Settings, or the files that they name, cannot be used. */
export class InputError extends Error {
  constructor(readonly problems: readonly Problem[]) {
    super(problems.map(formatProblem).join("\n"));
  }
}

/** An expected failure, whose message says what happened and what to do. */
export class Failure extends Error {}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** For an error that nobody expected, where the stack is the clue. */
export function traceOf(error: unknown): string {
  return error instanceof Error ? (error.stack ?? error.message) : String(error);
}

/** The system's name for an error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error ? String(error.code) : undefined;
}
