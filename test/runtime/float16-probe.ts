/** A program for node-versions.test.ts: runs a model file on float16 values and prints the outcome. */
import { Tensor } from '../../src/ir/tensor';
import { Session } from '../../src/runtime/session';

async function probe(model: string, values: number[]) {
  const hadFloat16Array = 'Float16Array' in globalThis;
  const session = await Session.open(model, { threads: 1 });
  const y = (await session.run(new Map([['x', Tensor.of('float16', [values.length], values)]]))).get('y');
  await session.close();
  console.log(JSON.stringify({ hadFloat16Array, type: y.type, values: [...y.numbers()] }));
}

void probe(process.argv[2], JSON.parse(process.argv[3]));
