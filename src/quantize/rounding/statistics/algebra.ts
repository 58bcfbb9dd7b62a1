import { attribute } from '../../../ir/attribute';
import { Tensor } from '../../../ir/tensor';
import { formulaModel, type Formula } from '../../../runtime/evaluate';
import type { Runtime } from '../../../runtime/runtime';
import type { Session } from '../../../runtime/session';
import type { Dense } from '../blocks/matrix';

const OPSET = 17;
const OPERANDS = { a: [null, null], b: [null, null] };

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
      this.sessions.get(formula) ??
      (await this.runtime.open(formulaModel(formula, OPSET, OPERANDS), { arena: false, memoryPattern: false }));
    this.sessions.set(formula, session);
    const feed = ({ rows, columns, values }: Dense): Tensor => Tensor.of('float', [rows, columns], values);
    const [result] = (await session.run(new Map(Object.entries({ a: feed(a), b: feed(b) })))).values();
    const [rows = 0, columns = 0] = result!.dims;
    return { rows, columns, values: result!.floats() };
  }
}
