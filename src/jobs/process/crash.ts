/** What the way in which a job process died says about the cause. */
import { ExitCode } from '../../protocol/errors';
import type { JobOutcome } from '../../protocol/jobs';
import { VISUAL_CPP_RUNTIME } from '../../runtime/needs';
import { OLDEST_NODE } from './system-node';

export interface Crash {
  status: 'crashed';
  /** A signal's name, or an exit code. Windows has no signals, and gives a status code. */
  how: string | number;
  stage: string;
  errorOutput: string;
}

const WINDOWS_STATUS = {
  breakpoint: 0x80000003,
  accessViolation: 0xc0000005,
  noMemory: 0xc0000017,
  chromiumOutOfMemory: 0xe0000008,
};
const ABORTS = ['SIGTRAP', 'SIGILL', 'SIGABRT', WINDOWS_STATUS.breakpoint, WINDOWS_STATUS.chromiumOutOfMemory];

/** Electron's allocator ends the process, without a word, rather than hand out a block near 2 GiB. */
export function isAbort({ how }: Crash): boolean {
  return ABORTS.includes(how);
}

export function failureOf(crash: Crash, isInElectron: boolean): JobOutcome {
  const { how, stage, errorOutput } = crash;
  const cause =
    typeof how === 'string' ? how : `exit code ${how > 0xffff ? `0x${how.toString(16).toUpperCase()}` : how}`;
  const message = `The job process stopped unexpectedly (${cause}) in the stage "${stage}"; ${adviceOn(crash, isInElectron)}.`;
  return { status: 'failed', message, exitCode: ExitCode.failed, details: errorOutput };
}

function adviceOn(crash: Crash, isInElectron: boolean): string {
  const { how, errorOutput } = crash;
  if (isInElectron && isAbort(crash))
    return `the editor's own Node cannot hold a tensor of about 1 GB, so install Node.js ${OLDEST_NODE} or later and give its path in the setting quantloupe.nodePath`;
  if (how === 'SIGKILL' || how === WINDOWS_STATUS.noMemory || /out of memory|bad_alloc/i.test(errorOutput))
    return 'it may have run out of memory, so close other programs or try --no-verify';
  // An outdated one lets ONNX Runtime load, and then crashes it.
  const first = how === WINDOWS_STATUS.accessViolation ? `install ${VISUAL_CPP_RUNTIME} and try again` : 'try again';
  return `${first}, and report it with the log (--verbose) if it happens again`;
}
