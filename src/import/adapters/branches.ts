/** The LoRA branches of a model whose adapters have been extracted. */
import { constantOf } from '../../ir/edit';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Shape } from '../../ir/value-type';
import type { ModelFile } from '../../onnx/read-model';
import { InputError } from '../../protocol/errors';

const EXTRACTED = /\.lora_[AB]\./;
const DOWN = /^(.+)\.lora_A\.weight$/;

/** One matrix of a branch, which is an array of the file or a slice of a packed one. */
export interface Place {
  name: string;
  weight: Value;
  shape: Shape;
}

export interface PlacedProduct extends Place {
  product: Node;
  /** It takes the transpose of what PEFT saves. */
  isTurned: boolean;
}

export interface Branch {
  module: string;
  down: PlacedProduct;
  up: PlacedProduct;
  /** What is added to the layer's result, and the factor that the graph itself applies on the way there. */
  result: Value;
  strength: number;
}

export interface Extracted {
  /** The arrays that the file must hold, in its order, each with the matrices in it. */
  arrays: Map<Value, Place[]>;
  branches: Branch[];
}

export function findExtracted({ model: { graph }, path }: ModelFile): Extracted {
  const refuse = (why: string): never => {
    throw new InputError(`${path} ${why}.`);
  };
  const inFile = [...graph.initializers].filter(({ tensor }) => tensor?.origin?.externalLocation?.endsWith('.npz'));
  const values = [...graph.requiredInputs, ...inFile].filter(({ name }) => EXTRACTED.test(name));
  if (values.length === 0) refuse('has no extracted adapters; make it with "optimize --extract-adapters"');
  if (values.some(({ name }) => name.includes('.quant.')))
    refuse('takes quantized adapters; leave its LoRA nodes in float with --exclude-nodes when you quantize it');

  const arrays = new Map(values.map((value) => [value, placesIn(value)]));
  const products = new Map([...arrays.values()].flat().map((place) => [place.name, productOf(place)]));
  const branches = [...products].flatMap(([name, down]) => {
    const module = DOWN.exec(name)?.[1];
    const up = products.get(`${module}.lora_B.weight`);
    if (module && down && up) return { module: exportedModule(down.product) ?? module, down, up, ...endOf(up.product) };
    return module || !products.has(name.replace('.lora_B.', '.lora_A.')) || !name.endsWith('.weight')
      ? refuse(`takes "${name}", which is no part of a plain LoRA branch; extract its adapters again`)
      : [];
  });
  return { arrays, branches };
}

/** An export through torch.export numbers its nodes and weights, and names their modules only in the metadata. */
function exportedModule({ metadata }: Node): string | undefined {
  const scopes = metadata?.find(({ key }) => key === 'pkg.torch.onnx.name_scopes')?.value;
  return /'([^']+)\.lora_A[.']/.exec(scopes ?? '')?.[1];
}

export function isPacked({ name }: Value): boolean {
  return name.endsWith('.packed');
}

/** The Gather of each slice is named after the matrix that it stands for. A name that was taken has gained a number. */
function placesIn(value: Value): Place[] {
  const shape = value.shape ?? [];
  const plain = (name: string): string => name.replace(/(_\d+)?(_Gather)?$/, '');
  if (!isPacked(value)) return [{ name: plain(value.name), weight: value, shape }];
  const indexOf = (node: Node): number => constantOf(node.inputs[1])?.numbers()[0] ?? 0;
  return value.users
    .sort((a, b) => indexOf(a) - indexOf(b))
    .map((node) => ({ name: plain(node.name), weight: node.output(), shape: shape.slice(1) }));
}

function productOf(place: Place): PlacedProduct | undefined {
  let [node, isTurned] = [place.weight.soleUser, false];
  for (; node?.is('Transpose', 'Cast'); node = node.output().soleUser) if (node.is('Transpose')) isTurned = !isTurned;
  if (!node?.is('MatMul', 'Gemm', 'Conv')) return undefined;
  return { ...place, product: node, isTurned: isTurned === (node.is('Conv') || Boolean(node.int('transB'))) };
}

function endOf(product: Node): Pick<Branch, 'result' | 'strength'> {
  let [result, strength] = [product.output(), 1];
  for (let node = result.soleUser; node?.is('Mul', 'Cast'); node = result.soleUser) {
    const factor = node.inputs.map(constantOf).find((tensor) => tensor?.size === 1);
    if (node.is('Mul') && !factor) break;
    [result, strength] = [node.output(), strength * (factor?.numbers()[0] ?? 1)];
  }
  return { result, strength };
}
