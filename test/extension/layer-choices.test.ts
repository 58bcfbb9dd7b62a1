import { describe, expect, test } from 'vitest';
import { kindsOf, listChoices, toggleChoices, withChoices } from '../../src/extension/runs/layer-choices';
import { layersOf } from '../../src/extension/runs/layer-names';
import { fp16Job } from '../../src/jobs/half/job';
import { quantizeJob } from '../../src/jobs/quantize/job';

describe('choices', () => {
  test('float replaces the other choices of a layer, and they replace float', () => {
    const tuned = withChoices({ excludeNodes: ['a', 'b'], nodeMethod: ['a=b=mse'] }, [
      { kind: 'int16', layer: 'a' },
      { kind: 'method', layer: 'a', method: 'entropy' },
      { kind: 'method', layer: 'a=b', method: 'minmax' },
    ]);
    expect(tuned).toEqual({ excludeNodes: ['b'], int16Nodes: ['a'], nodeMethod: ['a=entropy', 'a=b=minmax'] });
    expect(withChoices(tuned, [{ kind: 'float', layer: 'a' }])).toEqual({
      excludeNodes: ['b', 'a'],
      nodeMethod: ['a=b=minmax'],
    });
  });

  test('a choice of the last run that is taken back stays listed, and can be put back', () => {
    const last = { excludeNodes: ['a', 'b'] };
    const next = withChoices(toggleChoices(last, [{ kind: 'float', layer: 'a' }]), [{ kind: 'int16', layer: 'c' }]);
    const listed = listChoices(last, next);
    expect(listed.map(({ layer, state }) => `${layer} ${state}`)).toEqual(['c added', 'a removed', 'b applied']);
    expect(toggleChoices(next, listed.slice(0, 2))).toEqual({ excludeNodes: ['b', 'a'] });
  });

  test('only those with an effect are offered', () => {
    expect(kindsOf(quantizeJob, { mode: 'int8' })).toEqual(['float', 'int16', 'method']);
    expect(kindsOf(quantizeJob, { mode: 'dynamic' })).toEqual(['float', 'int16']);
    expect(kindsOf(quantizeJob, { mode: 'int4' })).toEqual(['float']);
    expect(kindsOf(fp16Job, {})).toEqual(['float']);
  });
});

describe('names', () => {
  const layers = ['/a/Conv', '/b/MatMul', 'Conv', 'fc_1'];
  const of = (nodes, sources = { layers }) => layersOf({ model: '', nodes }, sources);

  test.each([
    ['/a/Conv', ['/a/Conv']],
    ['/a/Conv_output_0_QuantizeLinear', ['/a/Conv']],
    ['/b/MatMul_Cast_2', ['/b/MatMul']],
    ['fc_1_DynamicQuantizeLinear', ['fc_1']],
    ['image_QuantizeLinear', []],
    ['Conv_12', []],
  ])('%s stands for %j', (name, expected) => expect(of([name])).toEqual(expected));

  test('a group does not take in the layer that feeds it', () => {
    expect(of(['/a/Conv_output_0_DequantizeLinear', '/b/MatMul', '/b/Shape'])).toEqual(['/b/MatMul']);
  });

  test('a comparison knows what another tool has renamed', () => {
    const rows = [{ cells: [], nodes: ['conv_quant'], originalNodes: ['conv'] }];
    expect(of(['conv_quant'], { comparison: { sections: [{ kind: 'table', rows }] } })).toEqual(['conv']);
    expect(of(['conv', 'x_QuantizeLinear'], {})).toEqual(['conv']);
  });
});
