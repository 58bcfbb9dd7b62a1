/** The checks, in two steps: one that reads no weights, and one that reads a bounded amount of them. */
import type { ModelFile } from '../../onnx/read-model';
import { SEVERITIES, type CheckResult, type Diagnostic, type DiagnosticCode } from '../../protocol/diagnostics';
import { ModelIds } from '../graph-view/model-ids';
import { inferTypes, type Types } from '../inference/infer-types';
import { Subject, type CheckedTarget, type Finding, type Rule } from './rule';
import { annotations } from './rules/annotations';
import { attributes } from './rules/attributes';
import { biasScales } from './rules/bias-scales';
import { conflictingParameters } from './rules/conflicting-parameters';
import { cycles } from './rules/cycles';
import { elementTypes } from './rules/element-types';
import { fusion } from './rules/fusion';
import { loneFloatNodes } from './rules/lone-float-nodes';
import { names } from './rules/names';
import { operators } from './rules/operators';
import { parameterShapes } from './rules/parameter-shapes';
import { saturatingKernels } from './rules/saturating-kernels';
import { saturation } from './rules/saturation';
import { scaleValues } from './rules/scale-values';
import { slotCounts } from './rules/slot-counts';
import { tensorSizes, typedTensorSizes } from './rules/tensor-sizes';
import { zeroPointTypes } from './rules/zero-point-types';

const STRUCTURE_RULES: readonly Rule[] = [
  ({ problems }) => problems,
  names,
  cycles,
  operators,
  slotCounts,
  attributes,
  elementTypes,
  tensorSizes,
  parameterShapes,
  zeroPointTypes,
  annotations,
  loneFloatNodes,
];
const VALUE_RULES: readonly Rule[] = [
  typedTensorSizes,
  scaleValues,
  conflictingParameters,
  biasScales,
  fusion,
  saturation,
  saturatingKernels,
];

const CODES = Object.keys(SEVERITIES);

export interface CheckOptions {
  /** The hardware that the model is meant for, if that is known. */
  target?: CheckedTarget;
  /** Pass these where they are at hand, to save working them out again. */
  types?: Types;
  ids?: ModelIds;
  /** Further findings of a code are only counted. */
  mostPerCode?: number;
}

/** The checks of one reading of a model. Each step runs once, and neither throws on a broken model. */
export class ModelChecks {
  private readonly subject: Subject;
  private readonly mostPerCode: number;
  private readonly done = new Set<Rule>();
  private readonly listed: Diagnostic[] = [];
  private readonly counts = new Map<DiagnosticCode, number>();
  private ids: ModelIds | undefined;
  private structureResult: CheckResult | undefined;

  constructor(
    file: Pick<ModelFile, 'model' | 'problems'>,
    { target, types, ids, mostPerCode = 20 }: CheckOptions = {},
  ) {
    this.subject = new Subject(file, types ?? inferTypes(file.model), target);
    this.ids = ids;
    this.mostPerCode = mostPerCode;
  }

  /** What can be found without reading a weight. */
  structure(): CheckResult {
    return (this.structureResult ??= this.run(STRUCTURE_RULES));
  }

  /** The findings of `structure`, and those that need scales, zero points and samples of the weights. */
  all(): CheckResult {
    this.structure();
    return this.run([...VALUE_RULES, ...(this.subject.target?.rules ?? [])]);
  }

  private run(rules: readonly Rule[]): CheckResult {
    for (const rule of rules) {
      if (this.done.has(rule)) continue;
      this.done.add(rule);
      for (const finding of rule(this.subject)) {
        const count = (this.counts.get(finding.code) ?? 0) + 1;
        this.counts.set(finding.code, count);
        if (count <= this.mostPerCode) this.listed.push(this.diagnostic(finding));
      }
    }
    const diagnostics = this.listed.toSorted((a, b) => CODES.indexOf(a.code) - CODES.indexOf(b.code));
    const result: CheckResult = { errors: 0, warnings: 0, diagnostics, omitted: {} };
    for (const [code, count] of this.counts) {
      result[SEVERITIES[code] === 'error' ? 'errors' : 'warnings'] += count;
      if (count > this.mostPerCode) result.omitted[code] = count - this.mostPerCode;
    }
    return result;
  }

  private diagnostic({ code, message, node, value, input, attribute }: Finding): Diagnostic {
    const ids = (this.ids ??= new ModelIds(this.subject.model));
    return {
      code,
      severity: SEVERITIES[code],
      message,
      node: node && { id: ids.nodes.idOf(node), name: node.label, op: node.op },
      value: value && { id: ids.values.idOf(value), name: value.name },
      input,
      attribute,
    };
  }
}
