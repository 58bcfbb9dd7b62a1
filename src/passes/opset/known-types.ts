import { inferTypes, type Types } from '../../analysis/inference/infer-types';
import { constantOf } from '../../ir/edit';
import type { ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Dim, Shape, ValueType } from '../../ir/value-type';

/**
 * Types for a model that is being rewritten. A rewrite keeps what each value means, so what was once inferred stays
 * true, and inference runs again only when a rule is about to ask for a value that is newer than the last run.
 */
export class KnownTypes implements Types {
  private readonly runs: Types[] = [];
  private readonly unseen = new Set<Value | undefined>();

  constructor(private readonly model: Model) {}

  noteNew(node: Node): void {
    for (const value of node.outputs) if (value && !this.shape(value)) this.unseen.add(value);
  }

  /** Call only while the nodes agree with the opset that is stamped on them. */
  prepareFor(nodes: readonly Node[]): void {
    const isUnseen = (value: Value | undefined): boolean => this.runs.length === 0 || this.unseen.has(value);
    if (!nodes.some(({ inputs, outputs }) => inputs.some(isUnseen) || outputs.some(isUnseen))) return;
    this.runs.push(inferTypes(this.model));
    this.unseen.clear();
  }

  of(value: Value | undefined): ValueType | undefined {
    return this.first((types) => types.of(value));
  }

  element(value: Value | undefined): ElementType | undefined {
    return constantOf(value)?.type ?? this.first((types) => types.element(value));
  }

  shape(value: Value | undefined): Shape | undefined {
    return constantOf(value)?.dims ?? this.first((types) => types.shape(value));
  }

  content(value: Value | undefined): readonly Dim[] | undefined {
    return this.first((types) => types.content(value));
  }

  private first<Fact>(ask: (types: Types) => Fact | undefined): Fact | undefined {
    for (const types of this.runs) {
      const fact = ask(types);
      if (fact !== undefined) return fact;
    }
    return undefined;
  }
}
