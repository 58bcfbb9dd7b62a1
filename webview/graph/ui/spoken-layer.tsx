import type { JSX } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import { formatList, plural } from '../../../src/protocol/format';
import type { Rect } from '../../layout/types';
import { DETAIL, type Subject } from '../draw/stage';
import { formatShare } from '../model/costs';
import { repeatRect, rowRect } from '../model/drawing';
import type { Emphasis } from '../model/emphasis';
import type { Figure } from '../model/scene';
import type { Viewport } from '../viewport';
import { useWhenSettled } from './hooks';

const MOST_ELEMENTS = 150;

export function elementIdOf({ index }: Figure): string {
  return `graph-figure-${index}`;
}

function nameOf({ unit, shown }: Figure): string {
  if (unit.kind === 'group' && unit.sort === 'stack')
    return `group ${unit.label} ×${unit.repeats.length}${shown ? `, showing ${shown.label}` : ''}`;
  return unit.kind === 'group' ? `group ${unit.label}` : `${unit.face.op || unit.face.kind} ${unit.name}`;
}

function describe(figure: Figure, { markers, heat, heatWhole }: Emphasis): string {
  const { unit, card, inputs, outputs } = figure;
  const facts =
    unit.kind === 'group'
      ? [unit.sort === 'bundle' ? card.tag : plural(unit.boxes.length, 'node'), card.note]
      : [
          unit.face.precision?.label,
          unit.face.detail,
          ...unit.face.weights.map(({ role, text, element, badge }) => `${role} ${badge?.label ?? element} ${text}`),
          unit.bodies.length && `opens ${formatList(unit.bodies.map(({ label }) => label))}`,
        ];
  const shares = [
    card.cost && `${formatShare(card.cost.parameters)} of parameters`,
    card.cost?.work && `${formatShare(card.cost.work)} of work`,
    heatWhole && heat?.get(figure)?.share && `${formatShare(heat.get(figure)?.share ?? 0)} of ${heatWhole}`,
  ];
  const flow = [
    inputs.length && plural(inputs.length, 'input'),
    outputs.length && plural(new Set(outputs.flatMap(({ to }) => to)).size, 'reader'),
  ];
  const problems = (markers.get(figure) ?? []).map(({ severity, message }) => `${severity}: ${message}`);
  return [nameOf(figure), ...facts, ...shares, ...flow, heat?.get(figure)?.text, formatList(problems, 3)]
    .filter(Boolean)
    .join(', ');
}

/** Unseen elements over what the canvas shows, for screen readers and for tooltips with the full names. */
export function SpokenLayer({ subject, viewport }: { subject: Subject; viewport: Viewport }): JSX.Element {
  // The elements catch up with the canvas only once it rests, and are marked as out of date until then.
  const [isMoving, setMoving] = useState(false);
  useLayoutEffect(() => viewport.moved.add(() => setMoving(true)), [viewport]);
  useWhenSettled(viewport.moved, 80, () => setMoving(false));
  const { drawing, emphasis } = subject;
  const isReadable = viewport.camera.zoom >= DETAIL.titles;
  const current = drawing.placeOf(emphasis.current?.unit);
  const inSight = isReadable ? drawing.figures.within(viewport.area).slice(0, MOST_ELEMENTS) : [];
  const figures = [...new Set(current ? [...inSight, current] : inSight)];
  const captions = isReadable ? drawing.captions.within(viewport.area).slice(0, MOST_ELEMENTS) : [];
  const place = (rect: Rect): JSX.CSSProperties => {
    const { x, y, width, height } = viewport.toScreen(rect);
    return { left: x, top: y, width, height };
  };
  const badge = (label: string, rect: Rect, title?: string): JSX.Element => (
    <div class="graph-badge" role="img" aria-label={label} title={title} style={place(rect)} />
  );
  return (
    <div class="graph-spoken" aria-busy={isMoving}>
      {figures.map(({ figure, rect }) => {
        const { unit, isFrame, card } = figure;
        const problems = emphasis.markers.get(figure)?.slice(0, 5) ?? [];
        const title = [
          unit.kind === 'group' ? unit.prefix || unit.label : unit.name,
          ...problems.map(({ message }) => message),
        ];
        return (
          <div
            key={figure.index}
            id={elementIdOf(figure)}
            role="button"
            aria-label={describe(figure, emphasis)}
            aria-expanded={unit.kind === 'group' ? isFrame : undefined}
            aria-current={figure === emphasis.current}
            title={title.join('\n')}
            style={place(unit.kind === 'group' && isFrame ? { ...rect, height: card.height - 8 } : rect)}
          />
        );
      })}
      <div>
        {figures.flatMap((placed) =>
          placed.figure.card.rows.map(({ role, text, element, badge: precision }, row) =>
            badge(role ? `${precision?.label ?? element} weight ${role}` : `Open ${text}`, rowRect(placed, row)),
          ),
        )}
        {figures.flatMap((placed) => {
          const { repeats } = placed.figure.card;
          return repeats.length > MOST_ELEMENTS
            ? []
            : repeats.map(({ label }, at) => badge(`Show ${label}`, repeatRect(placed, at), label));
        })}
        {captions.map(({ net, rect }) => net.caption.badge && badge(`Quantized to ${net.caption.badge.label}`, rect))}
      </div>
    </div>
  );
}
