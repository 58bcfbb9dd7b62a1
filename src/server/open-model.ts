import { setImmediate } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { ModelChecks } from '../analysis/checks/check-model';
import { GraphViews } from '../analysis/graph-view/graph-views';
import type { Types } from '../analysis/inference/infer-types';
import { typesAt } from '../analysis/open-sizes';
import { summarizeModel } from '../analysis/summary/summarize-model';
import type { Node } from '../ir/node';
import type { Value } from '../ir/value';
import type { ModelFile } from '../onnx/read-model';
import type { ModelText } from '../onnx/text/model-text';
import { printModel } from '../onnx/text/print-model';
import type { CheckResult } from '../protocol/diagnostics';
import { InputError } from '../protocol/errors';
import type { NodeId, ValueId } from '../protocol/graph';
import type { ModelSummary, Sizes } from '../protocol/summary';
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

  private resized: OpenModel | undefined;

  /** `stated` is the same reading without `sizes`. Its text and its problems hold at any size, so they are shared. */
  constructor(
    readonly file: ModelFile,
    readonly sizes: Sizes = {},
    private readonly stated?: OpenModel,
  ) {
    this.types = typesAt(file.model, sizes);
    this.graphs = new GraphViews(file.model, this.types);
  }

  /** This reading with sizes for open dimensions. Nodes and values keep their ids. */
  at(sizes: Sizes = {}): OpenModel {
    if (isDeepStrictEqual(sizes, this.sizes)) return this;
    if (!this.resized || !isDeepStrictEqual(sizes, this.resized.sizes))
      this.resized = new OpenModel(this.file, sizes, this);
    return this.resized;
  }

  get summary(): ModelSummary {
    return (this.knownSummary ??= summarizeModel(this.file, this.sizes, this.types));
  }

  get text(): ModelText {
    return (this.knownText ??= this.stated?.text ?? printModel(this.file.model, (value) => this.types.of(value)));
  }

  problems(): Promise<CheckResult> {
    return (this.checked ??= this.stated?.problems() ?? this.check());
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
