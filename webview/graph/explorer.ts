import { messageOf } from '../../src/protocol/errors';
import { MAIN_GRAPH, type GraphId, type GraphPlace, type GraphSource } from '../../src/protocol/graph';
import type { LayoutClient } from '../layout/layout-client';
import { Listeners } from './listeners';
import { centreOf, Drawing, type PlacedFigure } from './model/drawing';
import { GraphData, type Box } from './model/graph-data';
import { GroupTree } from './model/groups';
import { shownRepeat } from './model/repeats';
import { Scene } from './model/scene';
import type { Ruler } from './model/text';
import { boxesOf, type Group, type Unit } from './model/units';
import type { GraphViewState, SavedPlace } from './props';
import { Viewport } from './viewport';

interface Settings {
  source: GraphSource;
  graph: GraphId;
  raw: boolean;
  grouped: boolean;
}

interface Change extends Partial<Settings> {
  /** Changes which groups are open. */
  adjust?: (open: Set<string>, tree: GroupTree, data: GraphData) => void;
  /** Moves the camera once the new drawing is there. Without it, the view is as it was left. */
  aim?: (drawing: Drawing) => void;
}

/** Goes from one drawing to the next: loads a graph, opens groups, lays out, and keeps the user's place. */
export class Explorer {
  readonly changed = new Listeners();
  readonly viewport = new Viewport();
  /** Those of the drawing. */
  settings: Settings;
  drawing: Drawing | undefined;
  isBusy = false;
  error: string | undefined;
  /** Those of the drawing on its way. */
  private wanted: Settings;
  private work = new AbortController();
  private readonly places: Record<GraphId, SavedPlace>;

  constructor(
    source: GraphSource,
    state: GraphViewState | undefined,
    private readonly layouts: Pick<LayoutClient, 'layOut'>,
    private readonly ruler: Ruler,
  ) {
    const { graph = MAIN_GRAPH, raw = false, grouped = true, places = {} } = state ?? {};
    this.settings = this.wanted = { source, graph, raw, grouped };
    this.places = { ...places };
  }

  state(): GraphViewState {
    this.rememberPlace();
    const { graph, raw, grouped } = this.settings;
    return { graph, raw, grouped, places: { ...this.places } };
  }

  /** A file that has changed may have lost the subgraph that was open. */
  async load(source: GraphSource): Promise<void> {
    await this.show({ source });
    if (this.error && this.wanted.graph !== MAIN_GRAPH) await this.enter(MAIN_GRAPH);
  }

  enter(graph: GraphId): Promise<void> {
    return this.show({ graph });
  }

  setOptions(options: { raw?: boolean; grouped?: boolean }, keep: Unit | undefined): Promise<void> {
    return this.show({ ...options, aim: this.holdStill(keep) });
  }

  toggle(group: Group): Promise<void> {
    return this.changeAt(group, (open, tree) => {
      if (open.delete(group.key)) return;
      // A group that is little more than one other would only ask for a second click.
      for (let inner: Group | undefined = group; inner; inner = tree.coreOf(inner)) open.add(inner.key);
    });
  }

  /** Draws a stack as one of its repeats, with the groups open that were open in the one before. */
  showRepeat(stack: Group, repeat: Group): Promise<void> {
    return this.changeAt(stack, (open, tree) => {
      const before = shownRepeat(stack, open) ?? repeat;
      const labels = new Set(tree.groupsWithin(before).flatMap(({ key, label }) => (open.has(key) ? label : [])));
      for (const { key, label } of tree.groupsWithin(repeat))
        void (labels.has(label) ? open.add(key) : open.delete(key));
      for (const { key } of stack.repeats) open.delete(key);
      open.add(stack.key).add(repeat.key);
    });
  }

  /** Closes groups, and keeps the first of them where it is. */
  async close(groups: readonly Group[]): Promise<void> {
    if (groups[0]) await this.changeAt(groups[0], (open) => groups.forEach(({ key }) => open.delete(key)));
  }

  private changeAt(group: Group, adjust: Change['adjust']): Promise<void> {
    const before = this.drawing?.placeOf(group);
    if (!before) return this.show({ adjust });
    const { viewport } = this;
    const screen = viewport.toScreen(before.rect);
    const aim = (drawing: Drawing): void => {
      const after = drawing.placeOf(group)?.rect;
      if (!after) return;
      // The strip of a stack stays under the pointer.
      const across = before.figure.isFrame && drawing.placeOf(group)?.figure.isFrame ? 0 : 0.5;
      viewport.pin(
        { x: after.x + across * after.width, y: after.y },
        { x: screen.x + across * screen.width, y: screen.y },
      );
      if (across) viewport.scrollTo({ ...after, height: 0 });
    };
    return this.show({ adjust, aim });
  }

  setAllOpen(isOpen: boolean, keep: Unit | undefined): Promise<void> {
    const adjust: Change['adjust'] = (open, tree) =>
      isOpen ? tree.groupsWithin(tree.root).forEach(({ key }) => open.add(key)) : open.clear();
    return this.show({ adjust, aim: this.holdStill(keep) });
  }

  reveal(place: GraphPlace): Promise<void> {
    let box: Box | undefined;
    return this.show({
      graph: place.graph,
      adjust(open, tree, data) {
        box = data.boxOf(place);
        for (const group of box ? tree.ancestors(box) : []) {
          // A stack that is drawn once stays so, and turns to the repeat that holds the box.
          if (!open.has(group.key) || shownRepeat(group, open)) for (const { key } of group.repeats) open.delete(key);
          open.add(group.key);
        }
      },
      aim: (drawing) => {
        const placed = drawing.placeOf(box);
        if (placed) this.viewport.reveal(placed.rect);
      },
    });
  }

  fail(error: unknown): void {
    this.error = messageOf(error);
    this.changed.notify();
  }

  dispose(): void {
    this.work.abort();
  }

  private async show({ adjust, aim, ...change }: Change): Promise<void> {
    this.work.abort();
    const { signal } = (this.work = new AbortController());
    const wanted = (this.wanted = { ...this.wanted, ...change });
    [this.isBusy, this.error] = [true, undefined];
    this.changed.notify();
    try {
      const drawing = await this.draw(wanted, adjust, signal);
      await this.viewport.whenSized();
      if (signal.aborted) return;
      this.rememberPlace();
      [this.settings, this.drawing] = [wanted, drawing];
      this.viewport.bounds = drawing.bounds;
      const place = this.places[wanted.graph];
      if (place) this.viewport.moveTo(place);
      else this.viewport.showStart(drawing);
      aim?.(drawing);
    } catch (error) {
      if (signal.aborted) return;
      this.error = messageOf(error);
    }
    this.isBusy = false;
    this.changed.notify();
  }

  /** Uses again whatever the change leaves as it is. */
  private async draw(wanted: Settings, adjust: Change['adjust'], signal: AbortSignal): Promise<Drawing> {
    const { source, graph, raw, grouped } = wanted;
    const { settings, drawing } = this;
    const isSame = source === settings.source && graph === settings.graph && raw === settings.raw;
    const old = isSame ? drawing?.scene : undefined;
    const data = old?.data ?? new GraphData(await source.view({ graph, raw }));
    signal.throwIfAborted();
    const tree = old && grouped === settings.grouped ? old.tree : new GroupTree(data.boxes, grouped);
    this.rememberPlace();
    const open = new Set(this.places[graph]?.open ?? tree.openAtFirst());
    adjust?.(open, tree, data);
    if (drawing && tree === old?.tree && open.size === old.open.size && [...open].every((key) => old.open.has(key))) {
      return drawing;
    }
    const scene = new Scene(data, tree, open, this.ruler);
    return new Drawing(scene, await this.layouts.layOut(scene.layoutRequest(), signal));
  }

  private rememberPlace(): void {
    const { x, y, zoom } = this.viewport.camera;
    if (this.drawing) this.places[this.settings.graph] = { open: [...this.drawing.scene.open], x, y, zoom };
  }

  /** Keeps a unit where it is on the screen, or failing that the one nearest to the middle. */
  private holdStill(unit: Unit | undefined): Change['aim'] {
    const { drawing, viewport } = this;
    if (!drawing) return undefined;
    const inSight = drawing.figures.within(viewport.area);
    const isChosen = ({ figure }: PlacedFigure): boolean => !figure.isFrame && figure === drawing.scene.figureOf(unit);
    const startsInSight = viewport.area.y <= 0 ? drawing.first() : undefined;
    const before = inSight.find(isChosen) ?? startsInSight ?? drawing.nearest(viewport.camera);
    const [box] = before ? boxesOf(before.figure.unit) : [];
    if (!before || !box) return undefined;
    const screen = centreOf(viewport.toScreen(before.rect));
    return (next) => {
      const after = next.placeOf(next.scene.data.boxOf(box));
      if (after) viewport.pin(centreOf(after.rect), screen);
    };
  }
}
