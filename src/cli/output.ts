/** Results go to stdout, and everything else to stderr. */
import type { ExitCode } from '../protocol/errors';
import type { JobResult } from '../protocol/jobs';
import { formatReport } from './print-report';
import { printable, Terminal } from './terminal';

export interface OutputFlags {
  json?: boolean;
  verbose?: boolean;
}

export function printResult({ report, view, exitCode }: JobResult, { json, verbose = false }: OutputFlags): void {
  if (json) {
    for (const warning of view.warnings) process.stderr.write(`Warning: ${printable(warning)}\n`);
    printJson(report);
  } else {
    process.stdout.write(formatReport(view, new Terminal(process.stdout), verbose));
  }
  process.exitCode = exitCode;
}

export function printFailure(
  failure: { message: string; exitCode: ExitCode; details?: string },
  { json, verbose }: OutputFlags,
): void {
  const { message, exitCode, details } = failure;
  const lines = (text: string): string => `${text.split('\n').map(printable).join('\n')}\n`;
  process.stderr.write(`${new Terminal(process.stderr).styled('Error:', 'bad')} ${lines(message)}`);
  if (verbose && details) process.stderr.write(lines(details));
  if (json) printJson({ error: message, exitCode });
  process.exitCode = exitCode;
}

function printJson(value: object): void {
  // JSON escapes the low control characters itself, but not the rest of what could steer a terminal.
  process.stdout.write(`${JSON.stringify(value, undefined, 2).split('\n').map(printable).join('\n')}\n`);
}
