import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { kernelOrigins } from '../../measure/timing/kernel-origins';
import { kernelNameOf, kernelTimes, runTime, type TraceEvent } from '../../measure/timing/trace';
import { readModel } from '../../onnx/read-model';
import { groupBy } from '../../protocol/collections';
import { ExitCode } from '../../protocol/errors';
import type { JobResult } from '../../protocol/jobs';
import { setupOf } from '../bench/setup';
import { factsOfWorkload, workloadFor } from '../bench/workload';
import type { JobContext } from '../job-context';
import { claimOutput, requireUnchanged } from '../claim-output';
import { saveText } from '../../files/save-text';
import { REPORT_FORMAT_VERSION } from '../transform/report';
import { profileJob, type ProfileOptions } from './job';
import { record } from '../../measure/timing/record';
import type { NodeTime, OperatorTime, ProfileReport } from './report';
import { presentProfile } from './view';

export async function runProfile(options: ProfileOptions, context: JobContext): Promise<JobResult> {
  context.progress('Loading');
  const file = readModel(options.model, { followLinks: options.followLinks });
  const trace = options.output && claimOutput(profileJob, options, [file], context).target;
  const workload = await context.runtime.withSession(file.path, {}, (session) =>
    workloadFor(file, session, options, context, options.batch),
  );

  const labels = new Map([...file.model.graph.allNodes()].map((node) => [node, node.label]));
  const source = nameUniquely(file.model) ? file.model : file.path;
  const { events, runs, optimized } = await record(source, labels.size, workload.feeds, options, context);
  if (!optimized && options.fusion)
    context.warn('The runtime could not show its optimized graph, so fused kernels are traced by their names alone.');

  const kernels = kernelTimes(events).sort((a, b) => b.ms - a.ms);
  const origins = kernelOrigins(kernels, file.model, optimized);
  const total = kernels.reduce((sum, { ms }) => sum + ms, 0);
  const byKernel = new Map(
    kernels.map(({ name, op, provider, calls, ms }): [string, NodeTime] => {
      const covers = (origins.get(name) ?? []).map((node: Node) => ({ name: labels.get(node)!, op: node.op }));
      return [
        name,
        { name: covers[0]?.name ?? name, kernel: op, covers, provider, calls, ms, share: total && ms / total },
      ];
    }),
  );
  requireUnchanged(file);
  if (trace) saveText(trace, chromeTrace(events, byKernel), options.force);

  const nodes = [...byKernel.values()];
  const report: ProfileReport = {
    formatVersion: REPORT_FORMAT_VERSION,
    job: 'profile',
    model: file.path,
    setup: await setupOf(options),
    ...factsOfWorkload(workload),
    runs,
    runMs: runTime(events),
    nodes,
    operators: byOperator(nodes),
    trace,
    warnings: context.warnings,
  };
  return { report, view: presentProfile(report), exitCode: ExitCode.done };
}

/** The trace tells nodes apart by name alone. Returns whether any had to be named. */
function nameUniquely(model: Model): boolean {
  const seen = new Set(['']);
  let renamed = false;
  for (const node of model.graph.allNodes()) {
    if (seen.has(node.name)) [node.name, renamed] = [model.names.node('node'), true];
    seen.add(node.name);
  }
  return renamed;
}

function byOperator(nodes: readonly NodeTime[]): OperatorTime[] {
  return [...groupBy(nodes, ({ kernel, provider }) => `${provider} ${kernel}`)]
    .map(([, group]) => {
      const sum = (key: 'ms' | 'share'): number => group.reduce((total, node) => total + node[key], 0);
      const { kernel, provider } = group[0];
      return { kernel, provider, count: group.length, ms: sum('ms'), share: sum('share') };
    })
    .sort((a, b) => b.ms - a.ms);
}

/** The runtime's events, under the names that the nodes have in the file. */
function chromeTrace(events: readonly TraceEvent[], byKernel: ReadonlyMap<string, NodeTime>): string {
  const traceEvents = events.map((event) => {
    const node = byKernel.get(kernelNameOf(event) ?? '');
    if (!node) return event;
    return { ...event, name: node.name, args: { ...event.args, nodes: node.covers.map(({ name }) => name) } };
  });
  return JSON.stringify({ displayTimeUnit: 'ms', traceEvents });
}
