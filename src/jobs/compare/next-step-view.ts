import type { NextStep } from '../../protocol/comparison';
import { formatBytes, plural } from '../../protocol/format';
import type { TableSection } from '../../protocol/report';

/** In dB. With less, the step is offered but not advised. */
const WORTHWHILE = 1;
/** In dB. From here on nearly all the error goes, and the estimate cannot tell how little is left. */
const OPEN_ENDED = 8;

/** Estimates get no decimals. */
function roughly(share: number): string {
  return share < 0.01 ? 'under 1%' : `${Math.round(100 * share)}%`;
}

/** `bytes` is the size of the compared model. */
export function nextStepSection({ layers, gain, addedBytes, addedTime }: NextStep, bytes: number): TableSection {
  const which = layers.length === 1 ? 'this layer' : `these ${plural(layers.length, 'layer')}`;
  const decibels = gain >= OPEN_ENDED ? `${Math.floor(gain)} dB or more` : `about ${gain.toFixed(gain < 3 ? 1 : 0)} dB`;
  const size = `${formatBytes(addedBytes)} (${roughly(addedBytes / bytes)}) to the file`;
  const time =
    addedTime === undefined
      ? ''
      : ` and ${addedTime < 0.01 ? 'next to nothing' : `about ${roughly(addedTime)}`} to the time`;
  const spread =
    gain < WORTHWHILE ? ' The error is spread over many layers, so a mode with more bits would gain more.' : '';
  return {
    kind: 'table',
    title: 'Next step',
    note: `Keeping ${which} in float should gain ${decibels}, and add ${size}${time}.${spread}`,
    columns: [{ label: 'Layer' }, { label: 'Share of the error', numeric: true }],
    rows: layers.map(({ name, errorShare }) => ({ cells: [name, roughly(errorShare)], originalNodes: [name] })),
    advisesFloat: true,
  };
}
