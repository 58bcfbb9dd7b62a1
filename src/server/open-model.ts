import { GraphViews } from '../analysis/graph-view/graph-views';
import { inferTypes, type Types } from '../analysis/inference/infer-types';
import { summarizeModel } from '../analysis/summary/summarize-model';
import type { Node } from '../ir/node';
import type { Value } from '../ir/value';
import type { ModelFile } from '../onnx/read-model';
import { InputError } from '../protocol/errors';
import type { NodeId, ValueId } from '../protocol/graph';
import type { ModelSummary } from '../protocol/summary';

/** One reading of a model, with the analyses that its queries share. */
export class OpenModel {
  readonly types: Types;
  readonly graphs: GraphViews;
  private knownSummary: ModelSummary | undefined;

  constructor(readonly file: ModelFile) {
    this.types = inferTypes(file.model);
    this.graphs = new GraphViews(file.model, this.types);
  }

  get summary(): ModelSummary {
    return (this.knownSummary ??= summarizeModel(this.file, this.types));
  }

  node(id: NodeId): Node {
    return this.graphs.ids.nodes.get(id) ?? gone('node');
  }

  value(id: ValueId): Value {
    return this.graphs.ids.values.get(id) ?? gone('value');
  }
}

function gone(kind: string): never {
  throw new InputError(`That ${kind} is no longer in the model; select another.`);
}
