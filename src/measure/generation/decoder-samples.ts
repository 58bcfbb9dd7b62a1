/** Samples for a decoder, made by running the original pipeline on the samples that a user has. */
import { allIndices, spreadIndices, type Dataset, type Sample } from '../../data/dataset';
import { stepFeeder, type Step } from '../../data/folder/decoder-inputs';
import { cachesOf, entryOf, type Pipeline } from '../../data/folder/pipeline';
import type { ModelFile } from '../../onnx/read-model';
import { groupBy } from '../../protocol/collections';
import { releaseMemory } from '../../runtime/memory';
import type { Runtime } from '../../runtime/runtime';
import { FEW_RUNS, type Feeds } from '../../runtime/session';
import { sampleRefused } from '../runnable-data';
import { Generator, type Transcript } from './generator';

/** Of the steps with caches, from across each text. */
const STEPS_KEPT = 3;

type Unnumbered = Omit<Sample, 'index'>;

/** Runs the original on the samples of one data set, and remembers what it wrote. */
export class Transcriber {
  private readonly transcripts = new Map<number, Transcript>();

  constructor(
    private readonly pipeline: Pipeline,
    readonly inputs: Dataset,
    private readonly runtime: Runtime,
  ) {}

  /**
   * Each sample with all the tokens that the decoder reads for it. One pass over them computes what the steps do, and
   * also shows how an error reaches later tokens through the caches.
   */
  async withTokens(
    feedsFor: (sample: Sample, tokens: readonly number[]) => Feeds,
    onProgress: (done: number) => void,
  ): Promise<Dataset> {
    const dataset = this.derive(1, async (sample, generator) => [
      { feeds: feedsFor(sample, readTokens(await this.transcribe(sample, generator))) },
    ]);
    // All are written now, so that the pipeline is not in memory beside whatever reads them.
    for await (const { index } of dataset.samples()) onProgress(index + 1);
    return dataset;
  }

  /** What one form of the decoder is fed in use: first passes, steps with their caches, or both. */
  stepsOf(part: ModelFile): Dataset {
    const { routes } = this.pipeline;
    const feedsFor = stepFeeder(part.model, { model: part.path });
    const opens = routes.some(({ first }) => first === part);
    const steps = cachesOf(part).length > 0 ? STEPS_KEPT : 0;
    return this.derive(steps + Number(opens), async (sample, generator) => {
      const transcript = await this.transcribe(sample, generator);
      // One more step reads the last token, so that even the shortest text has a step with caches.
      const dictated = { ...transcript, tokens: [...(steps > 0 ? transcript.tokens : []), 0] };
      const all: Step[] = [];
      await generator.generate(sample, { dictated, onStep: (_, step) => all.push(step) });
      const later = spreadIndices(all.length - 1, steps).map((at) => ({ feeds: feedsFor(all[at + 1]!) }));
      const { tokenIds } = sample;
      const whole = { feeds: feedsFor({ ...all[0]!, tokens: tokenIds ?? readTokens(transcript) }), tokenIds };
      return [...allIndices(steps).map((slot) => later[slot % later.length]!), ...(opens ? [whole] : [])];
    });
  }

  private async transcribe(sample: Sample, generator: Generator): Promise<Transcript> {
    if (!this.transcripts.has(sample.index)) this.transcripts.set(sample.index, await generator.generate(sample));
    return this.transcripts.get(sample.index)!;
  }

  /** `each` samples for every input. The pipeline is loaded only while they are read, and only if they need it. */
  private derive(each: number, make: (sample: Sample, generator: Generator) => Promise<Unnumbered[]>): Dataset {
    const { pipeline, inputs, runtime } = this;
    const { generated, builtIn, description, warnings } = inputs;
    const count = inputs.count * each;
    // The first is often asked for, for its shapes.
    let ofFirst: Unnumbered[] | undefined;
    return {
      count,
      generated,
      builtIn,
      description: `${description}; run through the original's ${pipeline.encoder ? 'encoder and decoder' : 'steps'}`,
      warnings,
      async *samples(indices = allIndices(count)) {
        const generator = new Generator(
          pipeline.encoder,
          pipeline.routes[0],
          entryOf(pipeline).path,
          runtime,
          FEW_RUNS,
        );
        const groups = [...groupBy(indices, (index) => Math.floor(index / each))];
        try {
          let at = 0;
          for await (const sample of inputs.samples(groups.map(([position]) => position))) {
            const [position, wanted] = groups[at++]!;
            const made =
              (position === 0 ? ofFirst : undefined) ??
              (await make(sample, generator).catch((error: unknown) => sampleRefused(error, sample.index)));
            if (position === 0) ofFirst = made;
            for (const index of wanted) yield { ...made[index % each]!, index };
            releaseMemory();
          }
        } finally {
          await generator.close();
        }
      },
    };
  }
}

/** The last token is written and never read. */
function readTokens({ prompt, tokens }: Transcript): number[] {
  return [...prompt, ...tokens.slice(0, -1)];
}
