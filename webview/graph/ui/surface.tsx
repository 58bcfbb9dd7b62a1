import type { JSX, TargetedMouseEvent } from 'preact';
import { useLayoutEffect, useMemo, useRef } from 'preact/hooks';
import type { Rect } from '../../layout/types';
import { CanvasPainter } from '../draw/canvas-painter';
import { paintGraph } from '../draw/paint-graph';
import type { Subject } from '../draw/stage';
import type { Actions } from './actions';
import { contextOf, useFrames } from './hooks';
import { handleKey } from './keyboard';
import { Pointer } from './pointer';
import { elementIdOf, SpokenLayer } from './spoken-layer';

const KEYS_HINT =
  'Arrow keys follow the edges. Enter opens a group or a subgraph, and Backspace leaves it. Square brackets turn to another repeat of a block.';

/** The canvas, with the input that it takes. */
export function Surface({ subject, actions }: { subject: Subject | undefined; actions: Actions }): JSX.Element {
  const { viewport } = actions.explorer;
  const element = useRef<HTMLDivElement>(null);
  const canvas = useRef<HTMLCanvasElement>(null);
  const current = subject?.drawing.placeOf(subject.emphasis.current?.unit);
  const currentRect = useRef<Rect>();
  currentRect.current = current?.figure.isFrame ? undefined : current?.rect;
  const latest = useRef(actions);
  latest.current = actions;
  const pointer = useMemo(
    () =>
      new Pointer(
        () => element.current,
        () => latest.current,
      ),
    [],
  );

  useLayoutEffect(() => {
    const target = element.current;
    if (!target) return undefined;
    const measure = (): void => viewport.resize(target.clientWidth, target.clientHeight, currentRect.current);
    const observer = new ResizeObserver(measure);
    observer.observe(target);
    measure();
    return () => observer.disconnect();
  }, [viewport]);

  // VS Code focuses the page, which leaves the keys with its body.
  useLayoutEffect(() => {
    const takeFocus = (): void => {
      if (document.hasFocus() && document.activeElement === document.body) element.current?.focus();
    };
    takeFocus();
    window.addEventListener('focus', takeFocus);
    return () => window.removeEventListener('focus', takeFocus);
  }, []);

  const paint = (): void => {
    const context = subject && contextOf(canvas.current, viewport.width, viewport.height);
    if (!context) return;
    const { area } = viewport;
    const { zoom } = viewport.camera;
    const scale = zoom * devicePixelRatio;
    // Moving by whole pixels keeps lines and text sharp.
    const origin = { x: Math.round(area.x * scale) / scale, y: Math.round(area.y * scale) / scale };
    const painter = new CanvasPainter(context, origin, scale, subject.theme.fontFamily);
    paintGraph({ ...subject, painter, area, zoom });
  };
  useFrames(viewport.moved, paint, [subject]);

  // VS Code reads the attribute when the event has bubbled to the window, and shows the menu itself.
  const prepareMenu = (event: TargetedMouseEvent<HTMLElement>): void => {
    const isByKey = event.button !== 2 && !event.ctrlKey;
    const hit = isByKey ? current : pointer.hitBy(event);
    const unit = hit && 'figure' in hit ? hit.figure.unit : undefined;
    if (unit) actions.choose(unit);
    event.currentTarget.dataset.vscodeContext = JSON.stringify(actions.menuContext(unit));
  };

  return (
    <div
      ref={element}
      class="graph-surface"
      role="application"
      aria-roledescription="graph"
      aria-label="Model graph"
      aria-description={KEYS_HINT}
      aria-activedescendant={current && elementIdOf(current.figure)}
      aria-busy={actions.explorer.isBusy}
      tabIndex={0}
      onPointerDown={pointer.down}
      onPointerMove={pointer.move}
      onPointerUp={pointer.up}
      onPointerCancel={pointer.up}
      onPointerLeave={pointer.leave}
      onClick={pointer.click}
      onWheel={pointer.wheel}
      onContextMenu={prepareMenu}
      onKeyDown={(event) => subject && handleKey(event, { ...actions, drawing: subject.drawing, current })}
    >
      {subject && <canvas ref={canvas} aria-hidden />}
      {subject && <SpokenLayer subject={subject} viewport={viewport} />}
    </div>
  );
}
