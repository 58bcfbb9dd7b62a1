import { Command, CommanderError } from 'commander';
import { description, version } from '../../package.json';
import { isReader, READER_DESCRIPTIONS, READER_HELP, READER_NAMES, type ReaderFlags } from '../jobs/read/readers';
import { read } from '../jobs/read/run';
import type { LaunchOptions } from '../jobs/process/launch';

import { ExitCode, JobError, messageOf } from '../protocol/errors';
import { printFailure, printResult, type OutputFlags } from './output';

function withOutputFlags(command: Command): Command {
  return command
    .optionsGroup('Printing:')
    .option('--json', 'Print one JSON object on stdout.')
    .option('--verbose', 'Print every detail.');
}

async function buildProgram(requested: string | undefined, worker: LaunchOptions): Promise<Command> {
  const program = new Command('quantloupe').description(description).version(version).exitOverride();
  program.showHelpAfterError('Run it with --help to see the usage.');
  program.addHelpText(
    'after',
    '\nExit codes: 0 done; 1 failed; 2 bad usage or input; 3 written, but broken or short of a goal.',
  );
  // These skip the jobs' schemas, which take most of the start-up time.
  for (const name of READER_NAMES) {
    const command = program.command(name).description(READER_DESCRIPTIONS[name]).argument('<model>', READER_HELP.model);
    command.option('--follow-links', READER_HELP.followLinks);
    if (name === 'inspect')
      command.option('--dim <name=size>', READER_HELP.dim, (item: string, earlier: string[] = []) => [
        ...earlier,
        item,
      ]);
    if (name === 'check') command.option('--target <name>', READER_HELP.target);
    withOutputFlags(command).action(async (model: string, flags: OutputFlags & ReaderFlags) =>
      printResult(await read(name, model, flags), flags),
    );
  }
  if (isReader(requested)) return program;

  const [{ JOBS }, { declareFields, givenValues }, { runJobCommand }] = await Promise.all([
    import('../dispatch/catalog'),
    import('./job-flags'),
    import('./run-job'),
  ]);
  for (const job of JOBS) {
    const command = program.command(job.id).description(job.description);
    declareFields(command, job.fields);
    withOutputFlags(command).action(() =>
      runJobCommand(job, givenValues(command, job.fields), command.opts<OutputFlags>(), worker),
    );
  }
  return program;
}

export async function runProgram(argv: string[], worker: LaunchOptions): Promise<void> {
  const flags = { json: argv.includes('--json'), verbose: argv.includes('--verbose') };
  try {
    await (await buildProgram(argv[2], worker)).parseAsync(argv);
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? ExitCode.done : ExitCode.badInput;
    else if (error instanceof JobError) printFailure(error, flags);
    else {
      const message = `QuantLoupe failed unexpectedly (${messageOf(error)}); please report it with the output of --verbose.`;
      printFailure(
        { message, exitCode: ExitCode.failed, details: error instanceof Error ? error.stack : undefined },
        flags,
      );
    }
  }
}
