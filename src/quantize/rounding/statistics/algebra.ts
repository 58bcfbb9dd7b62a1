import { attribute } from '../../../ir/attribute';
import { Builder } from '../../../ir/builder';
import { Graph } from '../../../ir/graph';
import { Model } from '../../../ir/model';
import { Tensor } from '../../../ir/tensor';
import { Value } from '../../../ir/value';
import { tensorType } from '../../../ir/value-type';
import { lowestIrVersion } from '../../../onnx/ir-version';
import type { Runtime } from '../../../runtime/runtime';
import type { Session } from '../../../runtime/session';
import type { Dense } from '../blocks/matrix';

type Formula = (builder: Builder, a: Value, b: Value) => Value;

const OPSET = 17;

const PRODUCT: Formula = (builder, a, b) => builder.op('MatMul', [a, b]);
const ADD_GRAM: Formula = (builder, sum, rows) => builder.op('Gemm', [rows, rows, sum], { transA: attribute.int(1) });
const OUTPUT_ERRORS: Formula = (builder, gram, errors) =>
  builder.op('ReduceSum', [
    builder.op('Mul', [errors, builder.op('MatMul', [gram, errors])]),
    builder.constant('axes', Tensor.vector('int64', [0])),
  ]);

/** Matrix work, done by the runtime through small graphs. */
export class Algebra {
  private readonly sessions = new Map<Formula, Session>();

  private constructor(private readonly runtime: Runtime) {}

  /** The runtime is not loaded unless `work` asks for something. */
  static async use<T>(runtime: Runtime, work: (algebra: Algebra) => Promise<T>): Promise<T> {
    const algebra = new Algebra(runtime);
    try {
      return await work(algebra);
    } finally {
      for (const session of algebra.sessions.values()) await session.close();
    }
  }

  product(a: Dense, b: Dense): Promise<Dense> {
    return this.run(PRODUCT, a, b);
  }

  /** sum + rowsᵀ·rows. */
  addGram(sum: Dense, rows: Dense): Promise<Dense> {
    return this.run(ADD_GRAM, sum, rows);
  }

  /** eᵀ·XᵀX·e for each column e of weight errors: the squared error that it causes in an output. */
  async outputErrors(gram: Dense, errors: Dense): Promise<Float32Array> {
    return (await this.run(OUTPUT_ERRORS, gram, errors)).values;
  }

  private async run(formula: Formula, a: Dense, b: Dense): Promise<Dense> {
    const session =
      this.sessions.get(formula) ?? (await this.runtime.open(modelOf(formula), { arena: false, memoryPattern: false }));
    this.sessions.set(formula, session);
    const feed = ({ rows, columns, values }: Dense): Tensor => Tensor.of('float', [rows, columns], values);
    const [result] = (await session.run(new Map(Object.entries({ a: feed(a), b: feed(b) })))).values();
    const [rows = 0, columns = 0] = result!.dims;
    return { rows, columns, values: result!.floats() };
  }
}

function modelOf(formula: Formula): Model {
  const type = tensorType('float', [null, null]);
  const [model, a, b] = [new Model(new Graph('formula')), new Value('a', type), new Value('b', type)];
  model.setOpset('', OPSET);
  model.graph.setInputs([a, b]);
  model.graph.setOutputs([formula(new Builder(model, model.graph, 'formula'), a, b)]);
  model.irVersion = lowestIrVersion(model);
  return model;
}
