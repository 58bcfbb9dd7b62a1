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

  let best = await attempt(request, options, destination, context);
  const { untried } = best.answer;
  // A trace records one way through the code, which may not be the way at other sizes.
  if (untried && ['broken', 'check'].includes(best.agreement.verdict)) {
    try {
      const other = await attempt({ ...request, exporter: untried }, options, destination, context);
      if (WORST_FIRST.indexOf(other.agreement.verdict) > WORST_FIRST.indexOf(best.agreement.verdict)) best = other;
    } catch (error) {
      if (!(error instanceof JobError)) throw error;
      context.warn(`The other exporter could not be used instead. ${error.message}`);
    }
  }

  const { answer, models, agreement } = best;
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
  writeModel(model, target, dataLayoutOf(options));
  return readModel(target);
}
