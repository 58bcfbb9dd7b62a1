import { expect, it } from 'vitest';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';

it('does not give a model with only ai.onnx.ml operators an opset of 0', async () => {
  const factsOf = async (model) => {
    const { view } = await transform('optimize', model);
    return Object.fromEntries(view.sections.find(({ title }) => title === 'Result').facts);
  };
  const classical = parseModel(`opset ai.onnx.ml 1; input x float[1,2]
    y = ai.onnx.ml::LinearRegressor<coefficients=[0.5,1.5], intercepts=[0.5]>(x); output y float[1,1]`);
  classical.opsets = classical.opsets.filter(({ domain }) => domain);
  expect((await factsOf(classical)).Opset).toBe('none → 7');
  expect((await factsOf(parseModel('input x float[2]; y = Relu(x); output y float[2]'))).Opset).toBe('17');
});
