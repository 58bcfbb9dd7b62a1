import type { JSX } from 'preact';
import { useMemo } from 'preact/hooks';
import type { Flow, FlowLink, FolderPart } from '../../src/protocol/folder-page';
import { formatBytes, formatCount } from '../../src/protocol/format';
import { Icon } from '../controls/icon';
import type { Rect } from '../layout/types';
import { placeFlow } from './flow-layout';

interface FlowFigureProps {
  flow: Flow;
  parts: readonly FolderPart[];
  onOpen: (name: string) => void;
}

export function FlowFigure({ flow, parts, onOpen }: FlowFigureProps): JSX.Element {
  const placed = useMemo(() => placeFlow(flow), [flow]);
  const { width, height } = placed;
  return (
    <figure class="flow">
      {flow.title && <figcaption>{flow.title}</figcaption>}
      <div class="flow-drawing" style={{ width, height }}>
        <svg width={width} height={height} aria-hidden="true">
          <marker id="arrow" viewBox="0 0 6 6" refX="6" refY="3" markerWidth="5" markerHeight="5" orient="90">
            <path d="M0 0L6 3L0 6z" />
          </marker>
          {placed.wires.map(({ path, hasArrow }, index) => (
            <path key={index} d={path} marker-end={hasArrow ? 'url(#arrow)' : undefined} />
          ))}
        </svg>
        {placed.values.map(({ lines, ...box }, index) => (
          <ul key={index} class="flow-values" style={at(box)}>
            {lines.map(({ label, type }) => (
              <li key={label} title={`${label}\n${type}`}>
                {label}
              </li>
            ))}
          </ul>
        ))}
        {placed.labels.map(({ x, y, text, type }, index) => (
          <span key={index} class="flow-label" style={{ left: x, top: y }} title={`${text}\n${type}`}>
            {text}
          </span>
        ))}
        {placed.parts.map(({ name, feedback, ...box }) => (
          <button key={name} type="button" class="flow-part" style={at(box)} title={name} onClick={() => onOpen(name)}>
            <PartFace part={parts.find((part) => part.name === name)!} feedback={feedback} />
          </button>
        ))}
      </div>
    </figure>
  );
}

function PartFace({ part, feedback }: { part: FolderPart; feedback?: FlowLink }): JSX.Element {
  const { name, role, bytes, parameters, precision } = part;
  return (
    <>
      <strong class="name-end">
        <bdi>{name}</bdi>
      </strong>
      {role && <span>{role}</span>}
      <span class="muted">
        {[`${formatCount(parameters)} parameters`, precision, formatBytes(bytes)].filter(Boolean).join(' · ')}
      </span>
      {feedback && (
        <span class="muted" title={feedback.type}>
          <Icon name="sync" /> {feedback.label} back in for the next step
        </span>
      )}
    </>
  );
}

function at({ x, y, width, height }: Rect): JSX.CSSProperties {
  return { left: x, top: y, width, height };
}
