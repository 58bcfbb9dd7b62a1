/** The choices that are made where the model cannot be run on anything real. */
import type { Value } from '../../ir/value';
import { rearranges } from '../../ops/operators';
import { findHeads } from '../plan/heads';
import type { Decision, Overrides } from '../plan/plan';
import type { Survey } from '../plan/survey';
import { place } from '../planner';
import { takesEightBitBlocks } from '../schemes/blocked/choose';
import { blocksBeatFloat } from '../targets/costs';

const HEAD = 'it scores the vocabulary or the classes, and one scale for its input can ruin every score';
const AFTER_A_GATE = 'it follows a GELU or a gate, whose rare large values take the levels from all others';
const ONE_TOKEN = 'it gets one token at a time, on which blocks are as fast and more exact';

/** Output heads compute in float. With `gates`, layers after a GELU or a gate, and those of a decoder's steps, scale their input block by block. */
export function safeSchemes(survey: Survey, { gates }: { gates: boolean }): Overrides {
  const { settings } = survey;
  const overrides = new Map<string, Decision>();
  if (settings.scheme === 'blocked' || !settings.target.dynamicKernels || settings.allLayers) return overrides;
  const [heads, { decisions }] = [findHeads(survey), place(survey)];
  for (const layer of survey.layers.values()) {
    const { node } = layer;
    const { scheme } = decisions.get(node)!;
    if ((scheme !== 'static' && scheme !== 'dynamic') || survey.isDictated(node)) continue;
    if (heads.has(node)) overrides.set(node.name, { scheme: 'stored', reason: HEAD });
    else if (gates && settings.mixesSchemes && takesEightBitBlocks(layer, survey) && followsGate(node.input()))
      overrides.set(node.name, { scheme: blocksBeatFloat(survey) ? 'blocked' : 'stored', reason: AFTER_A_GATE });
    else if (
      gates &&
      settings.mixesSchemes &&
      survey.stepped.has(node.name) &&
      takesEightBitBlocks(layer, survey) &&
      blocksBeatFloat(survey)
    )
      overrides.set(node.name, { scheme: 'blocked', reason: ONE_TOKEN });
  }
  return overrides;
}

/** Written out, a GELU or a swish is a product of two activations, as a gate is. */
function followsGate({ producer }: Value): boolean {
  if (!producer) return false;
  if (/Gelu|Swish|Mish/.test(producer.op)) return true;
  const variables = producer.inputs.filter((input) => input !== undefined).filter(({ tensor }) => !tensor);
  if (producer.is('Mul') && variables.length === 2) return variables.some((input) => isCurved(input));
  return (producer.is('Mul', 'Div') || rearranges(producer)) && variables[0] !== undefined && followsGate(variables[0]);
}

/** Tells a gate from a normalisation, which also multiplies two activations. */
function isCurved({ producer }: Value, steps = 3): boolean {
  if (!producer || steps === 0) return false;
  if (producer.is('Erf', 'Tanh', 'Sigmoid', 'Relu') || /Gelu|Swish|Mish/.test(producer.op)) return true;
  return (
    producer.is('Add', 'Mul', 'Div', 'Cast') && producer.inputs.some((input) => input && isCurved(input, steps - 1))
  );
}
