/** Puts whatever a job threw into one sentence for the user. */
import { codeOf, ExitCode, JobError, messageOf } from '../protocol/errors';
import type { JobOutcome } from '../protocol/jobs';

const SYSTEM_ERRORS: Record<string, string> = {
  ENOSPC: 'The disk is full; free some space or choose an output on another disk.',
  EDQUOT: 'The disk quota is used up; free some space or choose an output on another disk.',
  EFBIG: 'The file system cannot hold a file this large; choose an output on another disk.',
};

const REFUSALS = ['EACCES', 'EPERM', 'EROFS', 'EBUSY'];

/** For a file that the system would not let the job write, replace or remove. */
function refusal(error: unknown): string | undefined {
  const code = codeOf(error) ?? '';
  if (!REFUSALS.includes(code) || !(error instanceof Error) || !('path' in error)) return undefined;
  const file = String('dest' in error ? error.dest : error.path);
  return `The system refused access to ${file} (${code}); check its permissions and that no program holds it, or choose another output.`;
}

export function failure(error: unknown): JobOutcome {
  if (error instanceof JobError)
    return { status: 'failed', message: error.message, exitCode: error.exitCode, details: error.details };
  const message =
    SYSTEM_ERRORS[codeOf(error) ?? ''] ??
    refusal(error) ??
    `The job failed unexpectedly (${messageOf(error)}); please report it with the log (--verbose).`;
  return {
    status: 'failed',
    message,
    exitCode: ExitCode.failed,
    details: error instanceof Error ? error.stack : undefined,
  };
}
