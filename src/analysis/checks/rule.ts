import { calleeFinder } from '../../ir/calls';
import type { Graph } from '../../ir/graph';
import { opsetVersion, type LocalFunction, type Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { ModelFile } from '../../onnx/read-model';
import { newestOpset, schemaFor } from '../../onnx/schemas/lookup';
import type { OperatorSchema } from '../../onnx/schemas/schema';
import type { DiagnosticCode } from '../../protocol/diagnostics';
import type { Types } from '../inference/infer-types';
import { allQuantizations, type Quantization } from '../quantization/parameters';
import { wasHalved } from './record';

export interface Finding {
  code: DiagnosticCode;
  message: string;
  node?: Node;
  value?: Value;
  input?: number;
  attribute?: string;
}

export type Rule = (subject: Subject) => Iterable<Finding>;

/** What the checks ask of a target. */
export interface CheckedTarget {
  /** It is ONNX Runtime's CPU provider: that runtime's own operators may be written, and compute the same here. */
  readonly runsHere: boolean;
  /** What it rejects or runs badly, beyond what is wrong everywhere. */
  readonly rules?: readonly Rule[];
}

/** A node, and what its operator means where it stands. */
export interface Use {
  node: Node;
  /** Undefined when its domain is not imported. */
  opset: number | undefined;
  /** Undefined for a local function, and for an operator or an opset that the schemas do not cover. */
  schema: OperatorSchema | undefined;
  callee: LocalFunction | undefined;
}

/** The model under check, with what several rules need of it. */
export class Subject {
  readonly model: Model;
  readonly problems: ModelFile['problems'];
  readonly graphs: Graph[];
  readonly uses: Use[];
  private knownQuantizations: Quantization[] | undefined;

  constructor(
    { model, problems }: Pick<ModelFile, 'model' | 'problems'>,
    readonly types: Types,
    readonly target?: CheckedTarget,
  ) {
    this.model = model;
    this.problems = problems;
    this.graphs = model.allGraphs();
    this.uses = usesIn(model);
  }

  /** Part of the file is lost, so what is missing from the model says nothing new. */
  get isPartial(): boolean {
    return this.problems.some(({ code }) => code === 'damaged-file');
  }

  get hardware(): 'cpu' | 'accelerator' | 'unknown' {
    if (!this.target) return 'unknown';
    return this.target.runsHere && !wasHalved(this.model) ? 'cpu' : 'accelerator';
  }

  get quantizations(): Quantization[] {
    return (this.knownQuantizations ??= allQuantizations(this.model, this.types));
  }
}

function usesIn(model: Model): Use[] {
  const calleeOf = calleeFinder(model.functions);
  // Before IR version 3 there were no imports, and only the first opset.
  const imported = model.irVersion < 3 ? [{ domain: '', version: 1 }, ...model.opsets] : model.opsets;
  return [{ body: model.graph, opsets: [] }, ...model.functions].flatMap(({ body, opsets }) => {
    const imports = [...imported, ...opsets];
    return Array.from(body.allNodes(), (node): Use => {
      const { domain, op } = node;
      const opset = opsetVersion(imports, domain);
      const callee = calleeOf(node);
      const isCovered = !callee && opset !== undefined && opset <= (newestOpset(domain) ?? 0);
      return { node, opset, callee, schema: isCovered ? schemaFor(domain, op, opset) : undefined };
    });
  });
}

const LONGEST_NAME = 120;

export function quote(name: string): string {
  return `"${name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME)}…` : name}"`;
}

/** How a message calls a node: Conv "stem". */
export function called(node: Node): string {
  return `${node.op.slice(0, LONGEST_NAME)} ${quote(node.label)}`;
}
