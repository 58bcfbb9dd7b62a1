import type { RefObject } from 'preact';
import { useLayoutEffect, useRef, useState, type Inputs } from 'preact/hooks';
import { readTheme, type Theme } from '../draw/theme';
import type { Listeners } from '../listeners';

/** Renders again whenever the listeners are notified. */
export function useUpdates(listeners: Listeners): void {
  const [, setCount] = useState(0);
  useLayoutEffect(() => listeners.add(() => setCount((count) => count + 1)), [listeners]);
}

/** Calls the newest `action` once the listeners have been quiet for a while. */
export function useWhenSettled(listeners: Listeners, milliseconds: number, action: () => void): void {
  const latest = useRef(action);
  latest.current = action;
  useLayoutEffect(() => {
    let timer: number | undefined;
    const stop = listeners.add(() => {
      clearTimeout(timer);
      timer = setTimeout(() => latest.current(), milliseconds);
    });
    return () => {
      clearTimeout(timer);
      stop();
    };
  }, [listeners]);
}

/** Paints now, and at most once a frame when the listeners are notified. */
export function useFrames(listeners: Listeners, paint: () => void, inputs: Inputs): void {
  useLayoutEffect(() => {
    let frame = 0;
    paint();
    const stop = listeners.add(() => {
      frame ||= requestAnimationFrame(() => {
        frame = 0;
        paint();
      });
    });
    return () => {
      cancelAnimationFrame(frame);
      stop();
    };
  }, inputs);
}

/** VS Code changes the theme by rewriting the style of the root and the classes of the body. */
export function useTheme(element: RefObject<Element>): Theme | undefined {
  const [theme, setTheme] = useState<Theme>();
  useLayoutEffect(() => {
    const read = (): void => setTheme(element.current ? readTheme(element.current) : undefined);
    const observer = new MutationObserver(read);
    observer.observe(document.documentElement, { attributeFilter: ['style'] });
    observer.observe(document.body, { attributeFilter: ['class'] });
    read();
    return () => observer.disconnect();
  }, []);
  return theme;
}

/** Gives a canvas a pixel for each of the screen's. Setting its size clears it, so that is done only on a change. */
export function contextOf(
  canvas: HTMLCanvasElement | null,
  width: number,
  height: number,
): CanvasRenderingContext2D | null {
  if (!canvas || width < 1 || height < 1) return null;
  const [across, down] = [Math.round(width * devicePixelRatio), Math.round(height * devicePixelRatio)];
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  return canvas.getContext('2d', { alpha: false });
}
