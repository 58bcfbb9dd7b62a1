import { mkdirSync, readdirSync } from 'node:fs';
import path from 'node:path';
import { isFolder } from '../../data/folder/layout';
import { copyWritable } from '../../files/publish';
import { readModel, type ModelFile } from '../../onnx/read-model';
import { writeModel } from '../../onnx/write-model';
import { convertOpset } from '../../passes/opset/convert-opset';
import { chooseExactOpset } from '../../passes/opset/policy';
import { JobError } from '../../protocol/errors';
import type { JobResult } from '../../protocol/jobs';
import { runPython } from '../../python/bridge';
import { exitCodeOf, WORST_FIRST } from '../../report/outcome';
import type { JobContext } from '../job-context';
import { factsOf, REPORT_FORMAT_VERSION } from '../transform/report';
import { compareWithPyTorch, notCompared, type Agreement } from './agreement';
import { claimDestination, sideFilesIn, type Destination } from './destination';
import { exportJob, type ExportOptions } from './job';
import { interfaceOf, type ExportReport } from './report';
import { ANSWER, requestFor, type Answer, type ExportRequest } from './request';
import { presentExport } from './view';
import { dataLayoutOf } from '../external-data-options';
import { requireOwnSideFiles } from '../../data/folder/sources';
import { formatList } from '../../protocol/format';
import { tensorType, type Dim } from '../../ir/value-type';
import { inferTypes } from '../../analysis/inference/infer-types';
import { fixedSize } from '../../data/model-inputs';
import type { Model } from '../../ir/model';
import type { Value } from '../../ir/value';

const MADE_UP = /_dim_\d+$/;

interface Attempt {
  answer: Answer;
  /** In one temporary folder, with their side files. */
  models: ModelFile[];
  agreement: Agreement;
}

export async function runExport(options: ExportOptions, context: JobContext): Promise<JobResult> {
  const request = requestFor(options);
  if (isFolder(request.source) && !options.followLinks)
    requireOwnSideFiles({
      root: request.source,
      models: ['config.json'],
      variants: [],
      sideFiles: sideFilesIn(request.source),
    });
  const destination = claimDestination(exportJob.outputOf(options)!, options, context.runtime.scratch);
  destination.check(placesOf(request.source));

  const { answer, models, agreement } = await bestAttempt(
    (changes) => attempt({ ...request, ...changes }, options, destination, context),
    options,
    context,
  );
  context.progress('Saving');
  const written = await destination.publish(models);
  const report: ExportReport = {
    formatVersion: REPORT_FORMAT_VERSION,
    job: 'export',
    input: { path: request.source, description: answer.description },
    output: { path: destination.target, bytes: models.reduce((sum, { bytes }) => sum + bytes, 0) },
    models: models.map(({ model, bytes }, at) => ({ ...factsOf(model, written[at]!, bytes), ...interfaceOf(model) })),
    exporter: answer.exporter,
    torchVersion: answer.torch,
    options,
    verification: agreement,
    warnings: context.warnings,
  };
  return {
    report,
    view: presentExport(report),
    exitCode: exitCodeOf(agreement.verdict, undefined),
    [destination.isFolder ? 'outputFolder' : 'outputModel']: destination.target,
  };
}

/** A trace records one way through the code, which may not be the way at other sizes. Then other means are tried. */
async function bestAttempt(
  attemptWith: (changes: object) => Promise<Attempt>,
  options: ExportOptions,
  context: JobContext,
): Promise<Attempt> {
  let best = await attemptWith({});
  const rank = ({ agreement }: Attempt): number => WORST_FIRST.indexOf(agreement.verdict);
  const improveBy = async (changes: object): Promise<boolean> => {
    if (!['broken', 'check'].includes(best.agreement.verdict)) return false;
    try {
      const other = await attemptWith(changes);
      const isBetter = rank(other) > rank(best);
      context.runtime.scratch.remove(path.dirname((isBetter ? best : other).models[0]!.path));
      if (isBetter) best = other;
      return isBetter;
    } catch (error) {
      if (!(error instanceof JobError)) throw error;
      context.warn(`A further way to export it could not be tried. ${error.message}`);
      return false;
    }
  };
  const { answer, agreement } = best;
  if (answer.untried) await improveBy({ exporter: answer.untried });

  const failed = answer.cases.filter((_, at) => agreement.cases[at]?.verdict !== 'good').map(({ axis }) => axis);
  const closedAxes = [...new Set(failed.filter((axis) => axis !== null))];
  if (!options.openAxes && closedAxes.length > 0 && !failed.includes(null) && (await improveBy({ closedAxes })))
    context.warn(
      `The export is wrong at other sizes of ${formatList(closedAxes)}, so those of its example are fixed; choose others with --shape.`,
    );
  return best;
}

async function attempt(
  request: ExportRequest,
  options: ExportOptions,
  destination: Destination,
  context: JobContext,
): Promise<Attempt> {
  const { scratch } = context.runtime;
  const [raw, cases, finished] = [scratch.file('exported'), scratch.file('cases'), scratch.file('finished')];
  for (const folder of [raw, cases, finished]) mkdirSync(folder);
  const { source, script, needs } = request;
  const workingFolder = script || !isFolder(source) ? path.dirname(script ?? source) : source;
  const { python, threads } = options;
  const task = { name: 'export', request: { ...request, folder: raw, cases }, needs, result: ANSWER };
  const answer = await runPython({ ...task, workingFolder, python, threads }, context);

  const names = readdirSync(raw).filter((name) => name.endsWith('.onnx'));
  // The checkpoint's own files go unchanged. Python adds only a tokenizer.json that it lacks.
  const made = [...placesOf(raw)].filter(([name]) => name === 'tokenizer.json');
  const sideFiles = new Map([...made, ...placesOf(source)]);
  destination.check(sideFiles, names.length);
  for (const [name, file] of sideFiles) {
    mkdirSync(path.dirname(path.join(finished, name)), { recursive: true });
    copyWritable(file, path.join(finished, name));
  }
  context.progress('Writing');
  const models = names.sort().map((name) => finish(path.join(raw, name), path.join(finished, name), options, context));
  scratch.remove(raw);
  const agreement = options.verify
    ? await compareWithPyTorch(models, answer, context)
    : notCompared('verification was turned off');
  return { answer, models, agreement };
}

function placesOf(folder: string): Map<string, string> {
  return new Map(sideFilesIn(folder).map((name) => [name, path.join(folder, name)]));
}

/** Gives a model the opset that was asked for, and at most one data file, where PyTorch writes one for each tensor. */
function finish(raw: string, target: string, options: ExportOptions, context: JobContext): ModelFile {
  const { opset } = options;
  const { model } = readModel(raw);
  if (opset && opset !== model.opset)
    convertOpset(
      model,
      chooseExactOpset(model, opset, (message) => context.warn(message)),
    );
  replaceMadeUpSizes(model);
  writeModel(model, target, dataLayoutOf(options));
  return readModel(target);
}

/** A trace makes up names such as Addlogits_dim_1 for the sizes of outputs that it cannot work out. */
function replaceMadeUpSizes(model: Model): void {
  const outputs = model.graph.outputs.filter(({ shape }) => shape?.some((dim) => MADE_UP.test(String(dim))));
  const redeclare = (size: (output: Value, dim: Dim, axis: number) => Dim): void => {
    for (const output of outputs)
      output.type = tensorType(
        output.element!,
        output.shape!.map((dim, axis) => size(output, dim, axis)),
      );
  };
  if (outputs.length === 0) return;
  redeclare((_, dim) => (MADE_UP.test(String(dim)) ? null : dim));
  const types = inferTypes(model);
  redeclare((output, dim, axis) => dim ?? fixedSize(types.shape(output)?.[axis]) ?? null);
}
