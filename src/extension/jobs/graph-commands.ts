/** Commands on nodes: those of a context menu, or from the palette those selected in the graph in front. */
import * as vscode from 'vscode';
import * as z from 'zod';
import { besideModel } from '../../jobs/common-options';
import { optimizeJob } from '../../jobs/optimize/job';
import type { Command } from './job-commands';
import type { JobPages } from './job-pages';

const names = z.array(z.string());
const targetSchema = z.object({
  model: z.string(),
  nodes: names,
  originalNodes: names.optional(),
  traced: names.optional(),
});

/** It has a form of its own, so that the nodes do not turn up in the next ordinary optimization. */
const extractJob = { ...optimizeJob, title: 'Extract nodes' };

export function graphCommands(pages: JobPages): Record<string, Command> {
  const { loop, sessions, services } = pages;
  const { editors } = services;

  const onNodes =
    (act: (target: z.output<typeof targetSchema>) => Promise<void>): Command =>
    (argument) => {
      const model = editors.activeModel;
      const target = targetSchema.safeParse(
        argument ?? (model && { model: model.fsPath, ...editors.selectionIn(model) }),
      ).data;
      if (target?.nodes.length) return act(target);
      return void vscode.window.showInformationMessage('Select a node or a group in a graph first.');
    };

  return {
    keepInFloat: onNodes((target) => loop.choose('float', target)),
    use16Bits: onNodes((target) => loop.choose('int16', target)),
    chooseRangeMethod: onNodes((target) => loop.choose('method', target)),
    extractNodes: onNodes(({ model, nodes, traced = nodes }) => {
      const session = sessions.of(extractJob, model);
      pages.show(session);
      return session.runWith({ model, nodes: traced, level: 'none', output: besideModel(model, 'part.onnx') });
    }),
    runAgain() {
      const model = editors.activeModel?.fsPath;
      return loop.runAgain(model ? loop.makerOf(model) : pages.active && loop.makerFor(pages.active));
    },
  };
}
