/** From AMD Quark's XINT8 configuration and its quantizer for NPUs. Newer NPUs take more, so most are warnings. */
import { leadingValues } from '../../../analysis/checks/reading';
import type { Rule } from '../../../analysis/checks/rule';
import { isFloat } from '../../../ir/element-type';
import { eachTensor, fixedSizes, isAsymmetric, oneScalePerActivation, pairsOnly } from './common';

const XINT8 = "which AMD's XINT8 format does not allow";

export const VITIS_RULES: readonly Rule[] = [
  pairsOnly('Vitis AI', ['com.microsoft::MatMulNBits']),
  eachTensor('rejected-by-target', [
    ({ type }) => isFloat(type) && `is ${type}, and Vitis AI takes integers; use 8 bits`,
    oneScalePerActivation('Vitis AI'),
  ]),
  eachTensor('risky-on-target', [
    ({ isConstant, granularity }) =>
      isConstant && granularity !== 'tensor' && `has several scales, ${XINT8}; quantize it per tensor`,
    (tensor) => isAsymmetric(tensor) && `has its zero point off the middle, ${XINT8}; quantize it symmetrically`,
    ({ scale }) =>
      leadingValues(scale)?.some((value) => !Number.isInteger(Math.log2(value))) &&
      `has a scale that is no power of two, ${XINT8}; quantize the float model for that target`,
  ]),
  fixedSizes('Vitis AI'),
];
