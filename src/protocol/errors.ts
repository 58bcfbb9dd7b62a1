export const ExitCode = {
  done: 0,
  failed: 1,
  badInput: 2,
  /** A result was written, but it is broken or misses a goal that the user set. */
  shortOfGoal: 3,
} as const;
export type ExitCode = (typeof ExitCode)[keyof typeof ExitCode];

/** A failure whose message is written for the user: it names the cause and the next step, and needs no stack. */
export class JobError extends Error {
  override name = 'JobError';

  constructor(
    message: string,
    readonly exitCode: ExitCode = ExitCode.failed,
    /** For the log, such as what Python printed. */
    readonly details?: string,
  ) {
    super(message);
  }
}

/** Bad usage, or a model or data file that cannot be read. */
export class InputError extends JobError {
  override name = 'InputError';

  constructor(message: string, details?: string) {
    super(message, ExitCode.badInput, details);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** For work whose failure, whatever the cause, only means that there is no result. */
export function unlessFailed<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
