import { HEADER_HEIGHT } from '../model/cards';
import { centreOf, type Drawing, type PlacedFigure } from '../model/drawing';
import type { Figure } from '../model/scene';
import type { Actions } from './actions';

export const ZOOM_STEP = 1.25;
const PAN_STEP = 80;

interface Situation extends Actions {
  drawing: Drawing;
  current: PlacedFigure | undefined;
}

type Command = (situation: Situation) => void;
type Step = (current: PlacedFigure, drawing: Drawing) => PlacedFigure | undefined;

function go({ choose, explorer }: Situation, placed: PlacedFigure | undefined): void {
  if (!placed) return;
  choose(placed.figure.unit);
  explorer.viewport.scrollTo(placed.figure.isFrame ? { ...placed.rect, height: HEADER_HEIGHT } : placed.rect);
}

/** With nothing current, any step starts at the top if that is in sight, else in the middle of the pane. */
const walk =
  (step: Step): Command =>
  (situation) => {
    const { current, drawing } = situation;
    const { area, camera } = situation.explorer.viewport;
    if (!current) return go(situation, area.y <= 0 ? drawing.first() : drawing.nearest(camera));
    const { x, y, width } = current.rect;
    const inside = current.figure.isFrame ? drawing.figures.within(current.rect) : undefined;
    go(situation, inside ? drawing.nearest({ x: x + width / 2, y }, inside) : step(current, drawing));
  };

/** Along the edge that is most nearly straight. */
const along =
  (neighbours: (figure: Figure) => Figure[]): Step =>
  ({ figure, rect }, drawing) => {
    const own = centreOf(rect);
    const cost = (other: PlacedFigure): number =>
      4 * Math.abs(centreOf(other.rect).x - own.x) + Math.abs(other.rect.y - rect.y);
    const places = neighbours(figure).flatMap(({ unit }) => drawing.placeOf(unit) ?? []);
    return places.sort((a, b) => cost(a) - cost(b))[0];
  };

const beside =
  (side: 1 | -1): Step =>
  ({ rect }, drawing) => {
    const own = centreOf(rect);
    const row = drawing.figures.within({ ...drawing.bounds, y: rect.y - 2 * PAN_STEP, height: 5 * PAN_STEP });
    const isOnSide = (other: PlacedFigure): boolean => side * (centreOf(other.rect).x - own.x) > rect.width / 2;
    return drawing.nearest(own, row.filter(isOnSide));
  };

const pan =
  (dx: number, dy: number): Command =>
  ({ explorer }) =>
    explorer.viewport.panBy(dx * PAN_STEP, dy * PAN_STEP);

const open =
  (bodyIndex: number): Command =>
  ({ current, explorer }) => {
    const unit = current?.figure.unit;
    if (unit?.kind === 'group') return void explorer.toggle(unit);
    const body = unit?.bodies.at(bodyIndex);
    if (body) void explorer.enter(body.graph);
  };

const leave: Command = ({ current, drawing, explorer, choose }) => {
  const frame = current?.figure.isFrame ? current.figure : current?.figure.parent;
  const outer = drawing.scene.data.trail.at(-2);
  if (frame?.unit.kind === 'group') {
    choose(frame.unit);
    void explorer.toggle(frame.unit);
  } else if (outer) void explorer.enter(outer.graph);
};

/** Turns the nearest stack that is drawn once to another of its repeats. */
const turn =
  (step: 1 | -1): Command =>
  ({ current, explorer, choose }) => {
    let frame = current?.figure;
    while (frame && !frame.shown) frame = frame.parent;
    if (!frame?.shown || frame.unit.kind !== 'group') return;
    const { repeats } = frame.unit;
    const next = repeats[repeats.indexOf(frame.shown) + step];
    if (!next) return;
    choose(frame.unit);
    void explorer.showRepeat(frame.unit, next);
  };

const zoomIn: Command = ({ explorer }) => explorer.viewport.zoomBy(ZOOM_STEP);

const COMMANDS = new Map<string, Command>(
  Object.entries({
    ArrowDown: walk(along(({ outputs }) => outputs.flatMap(({ to }) => to))),
    ArrowUp: walk(along(({ inputs }) => inputs.map(({ from }) => from))),
    ArrowLeft: walk(beside(-1)),
    ArrowRight: walk(beside(1)),
    'Shift+ArrowDown': pan(0, 1),
    'Shift+ArrowUp': pan(0, -1),
    'Shift+ArrowLeft': pan(-1, 0),
    'Shift+ArrowRight': pan(1, 0),
    PageDown: ({ explorer: { viewport } }) => viewport.panBy(0, viewport.height - PAN_STEP),
    PageUp: ({ explorer: { viewport } }) => viewport.panBy(0, PAN_STEP - viewport.height),
    Home: (situation) => go(situation, situation.drawing.first()),
    End: (situation) => go(situation, situation.drawing.last()),
    Enter: open(0),
    'Shift+Enter': open(-1),
    Backspace: leave,
    '[': turn(-1),
    ']': turn(1),
    Escape: ({ choose }) => choose(undefined),
    '+': zoomIn,
    '=': zoomIn,
    '-': ({ explorer }) => explorer.viewport.zoomBy(1 / ZOOM_STEP),
    '1': ({ explorer }) => explorer.viewport.moveTo({ zoom: 1 }),
    '0': ({ explorer }) => explorer.viewport.fit(),
  } satisfies Record<string, Command>),
);

/** Keys with Ctrl, Alt or Cmd are left to VS Code. */
export function handleKey(event: KeyboardEvent, situation: Situation): void {
  if (event.ctrlKey || event.altKey || event.metaKey) return;
  const command = (event.shiftKey && COMMANDS.get(`Shift+${event.key}`)) || COMMANDS.get(event.key);
  if (!command) return;
  event.preventDefault();
  command(situation);
}
