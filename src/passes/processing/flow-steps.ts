/** Steps that compute nothing: they name values, and lead them to steps that take several. */
import { ELEMENT_TYPES } from '../../ir/element-type';
import { formatList } from '../../protocol/format';
import { unchanged, type Step, type StepCall } from './step';

export const FLOW_STEPS: Record<string, Step> = {
  save: {
    usage: 'save:NAME,…',
    source: unchanged,
    write(x, bench) {
      const { values, kept } = bench;
      if (namesIn(bench).length > values.length) bench.refuse(`the step before gives only ${values.length}`);
      for (const [at, name] of bench.words.entries()) kept.named.set(name, values[at]!);
      return x;
    },
  },
  use: {
    usage: 'use:NAME,…',
    source: ({ element }) => ({ element }),
    write(_, bench) {
      const { named } = bench.kept;
      bench.take(bench.values.length);
      const known = named.size > 0 ? `; there are ${formatList([...named.keys()], 12)}` : '';
      return namesIn(bench).map((name) => named.get(name) ?? bench.refuse(`no step has saved "${name}"${known}`));
    },
  },
  name: { usage: 'name:NAME,…', names: namesIn, source: unchanged, write: (x) => x },
  declare: {
    usage: 'declare:TYPE,SIZE,…, as in declare:uint8,height,width,3',
    source(_, call) {
      const [type, ...dims] = call.words;
      const element = ELEMENT_TYPES.find((known) => known === type) ?? call.misspelt();
      return { element, shape: dims.map((dim) => (dim === '?' ? null : /^\d+$/.test(dim) ? Number(dim) : dim)) };
    },
    write: (x, bench) => (x.graph?.inputs.includes(x) ? x : bench.refuse('it must be the first of the --pre steps')),
  },
};

function namesIn(call: StepCall): readonly string[] {
  return call.words.length > 0 ? call.words : call.misspelt();
}
