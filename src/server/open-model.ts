import { setImmediate } from 'node:timers/promises';
import { ModelChecks } from '../analysis/checks/check-model';
import { GraphViews } from '../analysis/graph-view/graph-views';
import { inferTypes, type Types } from '../analysis/inference/infer-types';
import { summarizeModel } from '../analysis/summary/summarize-model';
import type { Node } from '../ir/node';
import type { Value } from '../ir/value';
import type { ModelFile } from '../onnx/read-model';
import type { ModelText } from '../onnx/text/model-text';
import { printModel } from '../onnx/text/print-model';
import type { CheckResult } from '../protocol/diagnostics';
import { InputError } from '../protocol/errors';
import type { NodeId, ValueId } from '../protocol/graph';
import type { ModelSummary } from '../protocol/summary';
import { recordedTarget } from '../quantize/targets/targets';
import { forEditor } from './editor-wording';

/** Of each code. Only listed findings mark their node, and one fault may be in every layer. */
const MOST_MARKED = 200;

/** One reading of a model, with the analyses that its queries share. */
export class OpenModel {
  readonly types: Types;
  readonly graphs: GraphViews;
  private knownSummary: ModelSummary | undefined;
  private knownText: ModelText | undefined;
  private checked: Promise<CheckResult> | undefined;

  constructor(readonly file: ModelFile) {
    this.types = inferTypes(file.model);
    this.graphs = new GraphViews(file.model, this.types);
  }

  get summary(): ModelSummary {
    return (this.knownSummary ??= summarizeModel(this.file, this.types));
  }

  get text(): ModelText {
    return (this.knownText ??= printModel(this.file.model, (value) => this.types.of(value)));
  }

  problems(): Promise<CheckResult> {
    return (this.checked ??= this.check());
  }

  node(id: NodeId): Node {
    return this.graphs.ids.nodes.get(id) ?? gone('node');
  }

  value(id: ValueId): Value {
    return this.graphs.ids.values.get(id) ?? gone('value');
  }

  /** Lets other requests in between its steps. */
  private async check(): Promise<CheckResult> {
    const { file, types, graphs } = this;
    const target = recordedTarget(file.model);
    const checks = new ModelChecks(file, { target, types, ids: graphs.ids, mostPerCode: MOST_MARKED });
    await setImmediate();
    checks.structure();
    await setImmediate();
    const result = checks.all();
    const diagnostics = result.diagnostics.map((found) => ({
      ...found,
      message: forEditor(found.message, this.file.path),
    }));
    return { ...result, diagnostics };
  }
}

function gone(kind: string): never {
  throw new InputError(`That ${kind} is no longer in the model; select another.`);
}
