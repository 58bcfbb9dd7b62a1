import type { Range } from '../../analysis/clip-bounds';
import type { Types } from '../../analysis/inference/infer-types';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { widened, type Format } from '../rounding/format';
import type { RangeGroup, Site } from './plan';
import type { Survey } from './survey';
import { movesData } from './operators';
import type { Target } from './target';
import { visibleRange } from './visible-range';

const PROBABILITY: Range = { min: 0, max: 1 };

/** Collects the values that get Q/DQ pairs. Add nodes in the order of the graph. */
export class SiteBuilder {
  private readonly sites = new Map<Value, Site>();
  private readonly members = new Map<RangeGroup, Site[]>();
  private readonly types: Types;
  private readonly format: Format;

  constructor(
    private readonly survey: Survey,
    private readonly target: Target,
  ) {
    this.types = survey.types;
    this.format = survey.settings.activations;
  }

  /** The node reads this value through a pair. */
  read(node: Node, value: Value): Site {
    const site = this.siteAt(value, node);
    site.readers.add(node);
    return site;
  }

  /** The node reads all of its activations through pairs. */
  readAll(node: Node): Site[] {
    return this.survey.activationsOf(node).map((value) => this.read(node, value));
  }

  /** The node reads and writes integers, as one fused kernel. */
  unit(node: Node): void {
    const [input] = this.readAll(node);
    if (this.survey.settings.floatOutputs.has(node.op)) return;
    for (const output of this.survey.resultsOf(node)) {
      const site = this.siteAt(output, node, movesData(node) ? input : undefined);
      site.atSource = true;
      site.absorbsClip = output.producer !== node;
    }
  }

  /** Gives the sites one range, which holds all of them. */
  share([first, ...others]: Site[]): void {
    for (const { group } of others) {
      if (!first || group === first.group) continue;
      first.group.observed.push(...group.observed);
      first.group.nodes.push(...group.nodes);
      for (const site of this.members.get(group) ?? []) this.join(site, first.group);
    }
  }

  finish(): Map<Value, Site> {
    for (const { value, group, atSource } of this.sites.values()) {
      if (group.nodes.some((name) => this.survey.choices.wide.has(name))) group.format = widened(this.format);
      const root = group.observed.length === 1 && group.observed[0] === value.name ? value.producer : undefined;
      if (root)
        group.fixed = this.target.fixedRange?.(root, group.format) ?? (root.is('Softmax') ? PROBABILITY : undefined);
      if (atSource && this.members.get(group)?.length === 1) group.visible = visibleRange(value);
    }
    return this.sites;
  }

  private join(site: Site, group: RangeGroup): void {
    site.group = group;
    if (!this.members.get(group)?.push(site)) this.members.set(group, [site]);
  }

  private siteAt(value: Value, node: Node, sharing?: Site): Site {
    let site = this.sites.get(value);
    if (!site) {
      const own = {
        observed: [value.name],
        format: this.format,
        nodes: [],
      };
      const group = sharing && !sharing.value.tensor ? sharing.group : own;
      site = {
        value,
        element: this.types.element(value) ?? 'float',
        group,
        readers: new Set(),
        atSource: false,
        absorbsClip: false,
      };
      this.sites.set(value, site);
      this.join(site, group);
    }
    site.group.nodes.push(node.name);
    return site;
  }
}
