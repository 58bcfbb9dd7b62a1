import type { JSX, TargetedPointerEvent } from 'preact';
import './sash.css';

interface SashProps {
  label: string;
  /** The edge of its parent that it lies on. The parent reaches the opposite edge of the window. */
  edge: 'left' | 'top';
  size: number;
  limits: [least: number, most: number];
  onResize: (size: number) => void;
}

const KEY_STEPS: Record<string, number> = { ArrowLeft: 20, ArrowUp: 20, ArrowRight: -20, ArrowDown: -20 };

/** The edge by which a panel is resized, with the pointer or the arrow keys. */
export function Sash({ label, edge, size, limits: [least, most], onResize }: SashProps): JSX.Element {
  const resize = (wanted: number): void => onResize(Math.round(Math.max(least, Math.min(most, wanted))));
  const drag = ({ currentTarget, pointerId, clientX, clientY }: TargetedPointerEvent<HTMLElement>): void => {
    if (currentTarget.hasPointerCapture(pointerId))
      resize(edge === 'left' ? window.innerWidth - clientX : window.innerHeight - clientY);
  };
  return (
    <div
      class={`sash sash-${edge}`}
      role="separator"
      tabIndex={0}
      aria-label={label}
      aria-orientation={edge === 'left' ? 'vertical' : 'horizontal'}
      aria-valuenow={size}
      aria-valuemin={least}
      aria-valuemax={most}
      onPointerDown={({ currentTarget, pointerId }) => currentTarget.setPointerCapture(pointerId)}
      onPointerMove={drag}
      onKeyDown={({ key }) => KEY_STEPS[key] && resize(size + KEY_STEPS[key])}
    />
  );
}
