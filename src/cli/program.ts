import { Command, CommanderError } from 'commander';
import { description, version } from '../../package.json';
import { isFolder } from '../data/folder/layout';
import type { LaunchOptions } from '../jobs/process/launch';
import type { JobResult } from '../protocol/jobs';
import { ExitCode, JobError, messageOf } from '../protocol/errors';
import { printFailure, printResult, type OutputFlags } from './output';
import { isReader, READER_NAMES, type Reader, type ReaderFlags, type ReaderName } from './readers';

/** These skip the jobs' schemas, which take most of the start-up time. */
const READERS = {
  inspect: {
    description: 'Show opsets, inputs, outputs, operators, sizes and precisions.',
    async load({ dim }: ReaderFlags, isFolder: boolean): Promise<Reader> {
      const { inspect } = await import('./inspect');
      return (model, followLinks) => inspect(model, followLinks, dim, isFolder);
    },
  },
  check: {
    description: 'Find faults in the structure and the quantization. Exits with 1 on errors.',
    async load({ target: name }: ReaderFlags): Promise<Reader> {
      const { askedTarget, check } = await import('./check');
      const target = askedTarget(name);
      return (model, followLinks) => check(model, followLinks, target);
    },
  },
} satisfies Record<ReaderName, object>;

async function read(name: ReaderName, model: string, flags: ReaderFlags): Promise<JobResult> {
  const { followLinks = false } = flags;
  const reader = await READERS[name].load(flags, isFolder(model));
  return isFolder(model)
    ? (await import('./read-folder')).readEachOf(model, followLinks, name, reader)
    : reader(model, followLinks);
}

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
  for (const name of READER_NAMES) {
    const reader = READERS[name];
    const command = program
      .command(name)
      .description(reader.description)
      .argument('<model>', 'The .onnx file to read, or a folder of them.');
    command.option(
      '--follow-links',
      "Read data files that are symbolic links to somewhere outside the model's folder.",
    );
    if (name === 'inspect')
      command.option(
        '--dim <name=size>',
        'Assume a size for an open dimension of the inputs, as in length=128. Repeatable.',
        (item: string, earlier: string[] = []) => [...earlier, item],
      );
    if (name === 'check')
      command.option('--target <name>', 'Also apply the rules of a target of quantize. Default: the one on record.');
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
