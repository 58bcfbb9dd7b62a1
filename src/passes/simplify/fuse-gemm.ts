import { removeIfUnused } from '../../ir/edit';
import { isFloat } from '../../ir/element-type';
import { rulePass } from '../node-rule';

/** MatMul and Add of a constant row are a Gemm, which takes only matrices. */
export const fuseGemm = rulePass({
  id: 'fuse-gemm',
  summary: 'MatMuls and their bias made Gemm',
  at: ['MatMul'],
  match(product, { types }) {
    const [weight, sum] = [product.inputs[1]?.tensor, product.output().soleUser];
    if (weight?.dims.length !== 2 || !isFloat(weight.type) || !sum?.is('Add') || sum.graph !== product.graph)
      return undefined;
    const bias = sum.inputs.find((input) => input?.tensor);
    const columns = weight.dims[1];
    const isRow = bias?.tensor && [`${columns}`, `1,${columns}`].includes(bias.tensor.dims.join());
    if (!isRow || types.shape(product.input())?.length !== 2) return undefined;
    return () => {
      product.op = 'Gemm';
      product.setInput(2, bias);
      product.setOutput(0, sum.output());
      removeIfUnused(sum);
    };
  },
});
