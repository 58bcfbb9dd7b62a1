/** One pass over all samples serves every version of the model that refinement may try. */
import type { Dataset } from '../../data/dataset';
import { Builder } from '../../ir/builder';
import { broadcastDims } from '../../ir/channels';
import { cloneModel } from '../../ir/clone';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Observer } from '../../measure/observe';
import { LinearLayer } from '../../passes/linear-layer';
import type { Context } from '../../runtime/context';
import { inverseOf } from '../plan/outlier-channels';
import { calibrate, type Calibration } from './calibrate';
import { ChannelStatistics } from './channel-statistics';

/** A value with each channel divided by a number, as rescaling would leave it. */
export interface Quotient {
  source: string;
  divisors: readonly number[];
  /** How many axes follow that of the channels. */
  axesAfter: number;
}

export interface Wanted {
  plain: readonly string[];
  /** By the name that the value has once it is rescaled. */
  rescaled: ReadonlyMap<string, Quotient>;
  /** Convolutions, for the means of their inputs. Those of a few pictures would be mostly their backgrounds'. */
  means: readonly Node[];
}

export interface Found {
  plain: Calibration;
  rescaled: Calibration;
  /** By the name of the layer. */
  means: Map<string, number[]>;
}

export async function calibrateForRefinement(
  source: Model,
  dataset: Dataset,
  wanted: Wanted,
  context: Context,
): Promise<Found> {
  const model = cloneModel(source);
  const values = new Map(
    model.graph.allGraphs().flatMap((graph) => graph.values().map((value) => [value.name, value])),
  );
  const probe = (name: string, op: string, operand?: Tensor): string => {
    const builder = Builder.atDefinition(model, values.get(name)!, 'probe');
    return builder.op(op, [values.get(name), ...(operand ? [builder.constant('operand', operand)] : [])]).name;
  };
  const quotients = [...wanted.rescaled].map(([name, { source, divisors, axesAfter }]) => {
    const inverse = Tensor.of('float', broadcastDims(axesAfter + 1, 0, divisors.length), divisors.map(inverseOf));
    return [name, probe(source, 'Mul', inverse)] as const;
  });
  const pools = wanted.means.map((node) => ({
    node,
    name: probe(node.input().name, 'GlobalAveragePool'),
    statistics: new ChannelStatistics({ channels: LinearLayer.of(node)!.inputChannels, last: true }),
  }));
  const also = new Map(
    pools.map(({ name, statistics }): [string, Observer] => [name, (_, tensor) => statistics.add(tensor, 0)]),
  );
  const names = [...wanted.plain, ...quotients.map(([, name]) => name)];
  const all = await calibrate(model, dataset, { names, histograms: true, also }, context);
  return {
    plain: new Map(wanted.plain.map((name) => [name, all.get(name)!])),
    rescaled: new Map(quotients.map(([name, probed]) => [name, all.get(probed)!])),
    means: new Map(
      pools.flatMap(({ node, statistics }) => (statistics.isUsable ? [[node.name, statistics.means]] : [])),
    ),
  };
}
