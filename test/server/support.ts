import { ModelStore } from '../../src/server/model-store';
import { answerQuery } from '../../src/server/queries';
import { saveModel } from '../support/files';
import { parseModel } from '../support/graph-text';

export const QUANTIZED = `
  input x float[1,2]
  const x_scale float[] = 0.5
  const x_zero uint8[] = 128
  const w int8[2,3] = 1 2 3 4 5 6
  const w_scale float[3] = 0.25 0.125 2
  const y_scale float[] = 4
  const y_zero uint8[] = 7
  q = QuantizeLinear(x, x_scale, x_zero)
  real = DequantizeLinear(q, x_scale, x_zero)
  weight = DequantizeLinear<axis=1>(w, w_scale)
  layer = Gemm<alpha=0.1>(real, weight)
  y = QuantizeLinear(layer, y_scale, y_zero)
  output y uint8[1,3]
`;

export function open(path) {
  const model = new ModelStore().get(path);
  const ask = (name, params?) => answerQuery(model, { name, params });
  const id = (kind, name) => model.graphs.ids[`${kind}s`].items.findIndex((item) => item.name === name);
  return { model, ask, id, details: (kind, name) => ask('details', { kind, id: id(kind, name) }) };
}
export const openText = (text) => open(saveModel(parseModel(text)));
export const section = (details, title) => details.sections.find((candidate) => candidate.title === title);
export const texts = (entries) => Object.fromEntries(entries.map(({ label, text }) => [label, text]));
