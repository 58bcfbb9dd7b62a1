/** Samples with both models' results side by side, for the editor and the export alike. */
import type { Example, Picture, Shown, ShownBox, ShownMask, ShownSound, Span } from '../../protocol/examples';
import { formatPercent } from '../../protocol/format';
import { markup, type Markup } from './markup';

const SIDES = ['Original', 'Result'];
/** Pictures are drawn on a grid this wide, so that lines and labels have one size. */
const GRID = 300;
const LABEL = { height: 13, perLetter: 5.6 };
const MASK_COLOURS = 5;

export function drawExamples(examples: readonly Example[]): Markup {
  return markup`${examples.map(drawExample)}`;
}

function drawExample({ summary, input = {}, sides }: Example): Markup {
  const isOnPicture = sides?.some(({ boxes, mask }) => boxes ?? mask) ?? false;
  const given = drawShown({ ...input, picture: isOnPicture ? undefined : input.picture }, 'Input');
  const columns = sides?.map((side, at) => {
    const shown = drawShown({ ...side, picture: isOnPicture ? input.picture : side.picture }, SIDES[at]!);
    return markup`<div><span class="side muted">${SIDES[at]}</span>${shown}</div>`;
  });
  const isBeside = input.picture !== undefined && !isOnPicture && input.picture.width < 2 * input.picture.height;
  return markup`<div class="example${isBeside && ' beside'}">${given.text !== '' && markup`<div class="given">${given}</div>`}${columns}${
    summary && markup`<p class="summary muted">${summary}</p>`
  }</div>`;
}

function drawShown({ text, scores, picture, boxes, mask, sound }: Shown, label: string): Markup {
  return markup`${text && drawText(text)}${scores?.map(drawScore)}${
    (picture ?? boxes ?? mask) && drawPicture(label, picture, boxes, mask)
  }${sound && drawSound(sound, label)}`;
}

function drawText(spans: readonly Span[]): Markup {
  return markup`<p>${spans.map(({ text, marked }) => (marked ? markup`<mark>${text}</mark>` : text))}</p>`;
}

function drawScore({ label, share }: { label: string; share: number }): Markup {
  return markup`<div class="score"><span>${label}</span><span>${formatPercent(share)}</span><svg aria-hidden="true"><rect width="${(100 * share).toFixed(1)}%" height="100%"/></svg></div>`;
}

function drawPicture(label: string, picture?: Picture, boxes: readonly ShownBox[] = [], mask?: ShownMask): Markup {
  const size = picture ?? mask ?? { width: 1, height: 1 };
  const height = Math.round((GRID * size.height) / size.width);
  const fill = markup`width="${GRID}" height="${height}" preserveAspectRatio="none"`;
  const areas = mask?.areas.map(({ label: id, path }) => markup`<path class="area-${id % MASK_COLOURS}" d="${path}"/>`);
  return markup`<svg class="picture" viewBox="0 0 ${GRID} ${height}" preserveAspectRatio="xMinYMin" role="img" aria-label="${label}">${
    picture && markup`<image href="${picture.source}" ${fill}/>`
  }${
    mask &&
    markup`<svg class="mask" viewBox="0 0 ${mask.width} ${mask.height}" ${fill}>${areas}<path class="changed" d="${mask.changed}"/></svg>`
  }${boxes.toReversed().map((box) => drawBox(box, height))}</svg>`;
}

function drawBox({ corners, label = '', marked }: ShownBox, height: number): Markup {
  const [left = 0, top = 0, right = 0, bottom = 0] = corners.map((share, at) =>
    Math.round(share * (at % 2 ? height : GRID)),
  );
  const width = Math.round(LABEL.perLetter * label.length) + 4;
  const [x, y] = [Math.max(0, Math.min(left, GRID - width)), Math.max(0, top - LABEL.height)];
  const tag = markup`<rect class="tag" x="${x}" y="${y}" width="${width}" height="${LABEL.height}"/><text x="${x + 2}" y="${y + LABEL.height - 3}">${label}</text>`;
  return markup`<g class="box${marked && ' changed'}"><rect x="${left}" y="${top}" width="${right - left}" height="${bottom - top}"/>${label && tag}</g>`;
}

function drawSound({ source, peaks }: ShownSound, label: string): Markup {
  const bars = peaks
    .map((peak, at) => `M${at + 0.5} ${(-peak).toFixed(2)}V${Math.max(peak, 0.03).toFixed(2)}`)
    .join('');
  return markup`<svg class="wave" viewBox="0 -1 ${peaks.length} 2" preserveAspectRatio="none" aria-hidden="true"><path d="${bars}"/></svg><audio controls preload="metadata" aria-label="${label}" src="${source}"></audio>`;
}

/** The page defines `--line`, `--first` and `--second`. */
export const EXAMPLES_STYLE = `
.example { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 6px 14px; max-width: 700px; padding: 10px 0;
  border-top: 1px solid var(--line); overflow-wrap: anywhere; }
.example.beside { grid-template-columns: minmax(0, 0.6fr) repeat(2, minmax(0, 1fr)); }
.example .summary { order: -1; }
.example .summary, .example:not(.beside) .given { grid-column: 1 / -1; }
.example p { margin: 0; }
.example .side, .example .summary { display: block; font-size: 11px; }
.example mark { color: inherit; background: color-mix(in srgb, var(--second) 35%, transparent); text-decoration: underline var(--second); }
.example .score { display: grid; grid-template-columns: minmax(0, 1fr) auto; gap: 0 8px; margin-top: 3px; font-size: 12px; }
.example .score svg { grid-column: 1 / -1; width: 100%; height: 3px; fill: var(--first); background: var(--line); }
.example .picture { display: block; width: 100%; max-height: 360px; }
.example .given .picture { max-width: 300px; }
.example .mask path { stroke: none; fill: #1f7bff; fill-opacity: 0.4; shape-rendering: crispEdges; }
.example .mask .area-2 { fill: #1db954; } .example .mask .area-3 { fill: #a855f7; }
.example .mask .area-4 { fill: #06b6d4; } .example .mask .area-0 { fill: #ec4899; }
.example .mask path.changed { fill: #ff6a00; fill-opacity: 1; }
.example .box { color: #0b63d6; } .example .box.changed { color: #d1500a; }
.example .box rect { fill: none; stroke: currentColor; stroke-width: 1.5; }
.example .box .tag { fill: currentColor; stroke: none; }
.example .box text { fill: #fff; font-size: 10px; text-anchor: start; }
.example .wave { display: block; width: 100%; height: 36px; }
.example .wave path { fill: none; stroke: var(--first); stroke-width: 0.7; }
.example audio { display: block; width: 100%; height: 30px; margin-top: 4px; }
`;
