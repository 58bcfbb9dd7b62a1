/** From half precision to float32. */
import { inferTypes, type Types } from '../../analysis/inference/infer-types';
import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import { bytesOf, type ByteSource } from '../../ir/bytes';
import type { ElementType } from '../../ir/element-type';
import { decodeElements } from '../../ir/elements';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import type { ValueType } from '../../ir/value-type';
import { elementCode, elementTypeOf } from '../../onnx/codes';
import { schemaOfNode, slotAt } from '../../onnx/schemas/lookup';
import { cast } from '../cast';
import { releaseMemory } from '../../runtime/memory';
import type { Pass } from '../pass';
import { HALF_FORMATS, type HalfType } from './half-type';

const TYPE_ATTRIBUTES = ['to', 'dtype', 'output_dtype', 'output_datatype'];

export function isHalf(type: ElementType | undefined): type is HalfType {
  return type !== undefined && type in HALF_FORMATS;
}

/**
 * Makes a half-precision model compute in float32, for which alone the CPU provider makes integer kernels. Its inputs
 * and outputs keep their types, and every other value its name. The model must have no local functions.
 */
export const widenHalf: Pass = {
  id: 'widen-half',
  summary: 'Half-precision values brought to fp32',
  run(model) {
    const { graph } = model;
    const [nodes, values] = [[...graph.allNodes()], graph.allGraphs().flatMap((inner) => inner.values())];
    if (!values.some(({ tensor }) => isHalf(tensor?.type))) return 0;
    const types = inferTypes(model);
    const halves = values.filter((value) => isHalf(types.element(value)));
    const isPlain = (value: Value): boolean => types.of(value)?.kind === 'tensor' && !value.sparse;
    const ends = new Set([...graph.inputs, ...graph.outputs]);
    const canWiden =
      halves.every(isPlain) &&
      [...ends].every((value) => isPlain(value) && !(value.tensor && isHalf(value.element))) &&
      nodes.every((node) => takesFloat(node, types, model));
    if (!canWiden) return 0;

    for (const node of nodes) widenAttributes(node, isHalf);
    for (const value of values) {
      const element = types.element(value);
      if (ends.has(value)) {
        if (isHalf(element)) castAtEnd(model, value, element);
      } else if (value.tensor) {
        if (isHalf(element)) value.tensor = widenedTensor(value.tensor);
      } else if (value.type) value.type = widenedType(value.type, isHalf);
    }
    return halves.length;
  },
};

function takesFloat(node: Node, types: Types, { opsets }: Model): boolean {
  const schema = schemaOfNode(node, opsets);
  return (['inputs', 'outputs'] as const).every((side) =>
    node[side].every(
      (value, index) =>
        !isHalf(types.element(value)) ||
        (schema && !node.is('BitCast') && slotAt(schema, side, index)?.elements.has('float')),
    ),
  );
}

function castAtEnd(model: Model, end: Value, element: HalfType): void {
  const builder = Builder.atDefinition(model, end);
  const { producer } = end;
  const inner = builder.value('fp32');
  end.replaceUses(inner);
  for (const graph of new Set(end.returnedBy))
    if (graph.owner) graph.setOutputs(graph.outputs.map((output) => (output === end ? inner : output)));
  if (!producer) return void cast(builder, end, 'float', inner);
  // As with `Builder.successor`, a vendor's operator keeps its declared shape.
  if (producer.domain && end.type) {
    inner.type = widenedType(end.type, isHalf);
    model.graph.described.add(inner);
  }
  producer.setOutput(producer.outputs.indexOf(end), inner);
  cast(builder, inner, element, end);
}

/** Widened piece by piece as it is read. */
export function widenedTensor({ type, dims, data }: Tensor): Tensor {
  return new Tensor('float', dims, new WidenedBytes(data, type));
}

/** The half-precision tensor that `widenedTensor` made this one from, if it did. */
export function beforeWidening({ dims, data }: Tensor): Tensor | undefined {
  return data instanceof WidenedBytes ? new Tensor(data.type, dims, data.source) : undefined;
}

class WidenedBytes implements ByteSource {
  constructor(
    readonly source: ByteSource,
    readonly type: ElementType,
  ) {}

  get byteLength(): number {
    return this.source.byteLength * 2;
  }

  read(offset = 0, length = this.byteLength - offset): Uint8Array {
    const first = Math.floor(offset / 4);
    const bytes = this.widen(this.source.read(first * 2, (Math.ceil((offset + length) / 4) - first) * 2));
    return bytes.subarray(offset % 4, (offset % 4) + length);
  }

  *chunks(): Iterable<Uint8Array> {
    for (const chunk of this.source.chunks()) {
      yield this.widen(chunk);
      releaseMemory();
    }
  }

  private widen(bytes: Uint8Array): Uint8Array {
    return bytesOf(decodeElements(this.type, bytes, bytes.length / 2));
  }
}

export function widenAttributes(node: Node, isNarrow: (type: ElementType) => boolean): void {
  for (const [name, found] of node.attributes) {
    if (found.kind === 'int' && TYPE_ATTRIBUTES.includes(name) && isNarrow(elementTypeOf(Number(found.value)))) {
      node.setAttribute(name, attribute.int(elementCode('float')));
    } else if (found.kind === 'tensor' && isNarrow(found.value.type)) {
      node.setAttribute(name, attribute.tensor(Tensor.computed('float', found.value.dims, () => found.value.floats())));
    } else if (found.kind === 'type_proto' && found.value) {
      node.setAttribute(name, { kind: 'type_proto', value: widenedType(found.value, isNarrow) });
    }
  }
}

export function widenedType(type: ValueType, isNarrow: (type: ElementType) => boolean): ValueType {
  if ('element' in type) return isNarrow(type.element) ? { ...type, element: 'float' } : type;
  return { ...type, item: type.item && widenedType(type.item, isNarrow) };
}
