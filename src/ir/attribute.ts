import type { CarriedField } from './bytes';
import type { Graph } from './graph';
import type { SparseTensor, Tensor } from './tensor';
import type { ValueType } from './value-type';

/** A bigint only where a number could not hold the value exactly. */
export type Int = number | bigint;
/** Bytes only where they are not valid UTF-8. */
export type Text = string | Uint8Array;

export interface AttributeValues {
  float: number;
  int: Int;
  string: Text;
  tensor: Tensor;
  graph: Graph;
  sparse_tensor: SparseTensor;
  type_proto: ValueType | undefined;
  floats: readonly number[];
  ints: readonly Int[];
  strings: readonly Text[];
  tensors: readonly Tensor[];
  graphs: readonly Graph[];
  sparse_tensors: readonly SparseTensor[];
  type_protos: readonly (ValueType | undefined)[];
}
export type AttributeKind = keyof AttributeValues;

export type Attribute = Readonly<
  (
    | { [Kind in AttributeKind]: { kind: Kind; value: AttributeValues[Kind] } }[AttributeKind]
    /** In a function body: takes the value of the calling node's attribute of this name. */
    | { kind: 'reference'; value: string; of: AttributeKind | undefined }
    /** A kind that this version does not know, or one with no value. It survives as carried fields. */
    | { kind: 'unknown'; value?: undefined }
  ) & { carried?: CarriedField[] }
>;

export const attribute = {
  float: (value: number): Attribute => ({ kind: 'float', value: Math.fround(value) }),
  floats: (value: readonly number[]): Attribute => ({ kind: 'floats', value: value.map(Math.fround) }),
  int: (value: Int): Attribute => ({ kind: 'int', value }),
  ints: (value: readonly Int[]): Attribute => ({ kind: 'ints', value }),
  string: (value: string): Attribute => ({ kind: 'string', value }),
  strings: (value: readonly string[]): Attribute => ({ kind: 'strings', value }),
  tensor: (value: Tensor): Attribute => ({ kind: 'tensor', value }),
  graph: (value: Graph): Attribute => ({ kind: 'graph', value }),
};

export function textOf(text: Text): string {
  return typeof text === 'string' ? text : Buffer.from(text).toString('latin1');
}

/** Each getter gives nothing where the attribute is absent or of another kind. */
export abstract class AttributeReader {
  abstract attribute(name: string): Attribute | undefined;

  int(name: string): number | undefined {
    const found = this.attribute(name);
    return found?.kind === 'int' ? Number(found.value) : undefined;
  }

  ints(name: string): number[] | undefined {
    const found = this.attribute(name);
    return found?.kind === 'ints' ? found.value.map(Number) : undefined;
  }

  float(name: string): number | undefined {
    const found = this.attribute(name);
    return found?.kind === 'float' ? found.value : undefined;
  }

  floats(name: string): readonly number[] | undefined {
    const found = this.attribute(name);
    return found?.kind === 'floats' ? found.value : undefined;
  }

  string(name: string): string | undefined {
    const found = this.attribute(name);
    return found?.kind === 'string' ? textOf(found.value) : undefined;
  }

  strings(name: string): string[] | undefined {
    const found = this.attribute(name);
    return found?.kind === 'strings' ? found.value.map(textOf) : undefined;
  }

  tensor(name: string): Tensor | undefined {
    const found = this.attribute(name);
    return found?.kind === 'tensor' ? found.value : undefined;
  }

  subgraph(name: string): Graph | undefined {
    const found = this.attribute(name);
    return found?.kind === 'graph' ? found.value : undefined;
  }
}
