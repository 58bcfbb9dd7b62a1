import type { ComponentChildren, JSX, TargetedEvent } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Explanation } from '../../src/protocol/explanation';
import { Facts } from '../controls/plain';
import type { Rect } from '../layout/types';
import './explanation-hover.css';

interface Shown {
  explanation: Explanation;
  anchor: Rect;
  /** The left edge of the panel that holds the anchor. */
  panelLeft?: number;
}

const HOVER_ID = 'explanation';
const REST_MS = 200;
/** Long enough to move the pointer onto the hover and select its text. */
const LINGER_MS = 300;
const GAP = 6;
/** From the middle of a badge or a row in the graph, which clears most boxes above and below it. */
const BESIDE_GRAPH = 112;

/** A page has one hover, shared by the graph and the panels. */
class HoverController {
  render: (shown: Shown | undefined) => void = () => undefined;
  private timer: number | undefined;

  show(shown: Shown | undefined, delay = REST_MS): void {
    this.stay();
    this.timer = window.setTimeout(() => this.render(shown), delay);
  }

  leave(): void {
    this.show(undefined, LINGER_MS);
  }

  stay(): void {
    window.clearTimeout(this.timer);
  }
}
export const hover = new HoverController();

/** Text that explains itself under the pointer and when it has the keyboard's focus. */
export function Explained(props: { explanation: Explanation; children: ComponentChildren }): JSX.Element {
  const { explanation, children } = props;
  const show = ({ currentTarget }: TargetedEvent<HTMLElement>, delay: number): void => {
    const panelLeft = currentTarget.closest('[role=tabpanel]')?.getBoundingClientRect().left;
    hover.show({ explanation, anchor: currentTarget.getBoundingClientRect(), panelLeft }, delay);
  };
  return (
    <span
      class="explained"
      tabIndex={0}
      aria-description={[explanation.title, explanation.meaning, explanation.formula].filter(Boolean).join('. ')}
      aria-details={HOVER_ID}
      onPointerEnter={(event) => show(event, REST_MS)}
      onFocus={(event) => show(event, 0)}
      onPointerLeave={() => hover.leave()}
      onBlur={() => hover.leave()}
    >
      {children}
    </span>
  );
}

export function ExplanationHover(): JSX.Element | null {
  const [shown, setShown] = useState<Shown>();
  const element = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    hover.render = setShown;
    const dismiss = (event: Event): void => {
      if (!(event instanceof KeyboardEvent) || event.key === 'Escape') hover.show(undefined, 0);
    };
    const events = ['keydown', 'wheel'];
    for (const name of events) window.addEventListener(name, dismiss, { capture: true, passive: true });
    return () => events.forEach((name) => window.removeEventListener(name, dismiss, { capture: true }));
  }, []);
  useLayoutEffect(() => {
    if (shown && element.current) place(element.current, shown);
  }, [shown]);
  if (!shown) return null;

  const { title, meaning, formula, facts } = shown.explanation;
  return (
    <div
      ref={element}
      id={HOVER_ID}
      class="explanation"
      role="tooltip"
      onPointerEnter={() => hover.stay()}
      onPointerLeave={() => hover.leave()}
    >
      <div>
        <strong>{title}</strong>
        <p>{meaning}</p>
        {formula && <p class="formula mono">{formula}</p>}
      </div>
      {facts.length > 0 && <Facts facts={facts} />}
    </div>
  );
}

/** Beside a panel or a column of the graph, so that the next rows stay in reach; else under the anchor, or above it. */
function place(element: HTMLElement, { anchor, panelLeft }: Shown): void {
  const width = element.offsetWidth + GAP;
  const height = element.offsetHeight + GAP;
  const middle = anchor.x + anchor.width / 2;
  const reach = Math.max(BESIDE_GRAPH, anchor.width / 2 + GAP);
  const sides = panelLeft === undefined ? [middle + reach, middle - reach - width] : [panelLeft - width];
  const beside = sides.find((x) => x > 0 && x + width <= window.innerWidth);
  const under = anchor.y + anchor.height + GAP;
  const [left, top] =
    beside === undefined
      ? [anchor.x, under + height <= window.innerHeight ? under : anchor.y - height]
      : [beside, anchor.y - GAP];
  element.style.left = `${Math.max(GAP, Math.min(left, window.innerWidth - width))}px`;
  element.style.top = `${Math.max(GAP, Math.min(top, window.innerHeight - height))}px`;
}
