/** What a model's numbers stand for, as far as the data and the files beside the model say. */
import type { Dataset, Sample, TokenSpelling } from '../../data/dataset';
import { modelConfig, preprocessorConfig, symbolsOf, voiceConfig } from '../../data/model-config';
import type { DataSettings } from '../../data/settings';
import { hasTokenizer, loadTokenizer } from '../../data/text/tokenizer';
import { isFloat } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import { isWaveform } from '../../measure/spectrogram';
import { pictureShapeOf } from '../../measure/tasks/contrast';
import { InputError } from '../../protocol/errors';
import type { Example, Picture, Span } from '../../protocol/examples';
import { pictureOf, soundOf } from './media';

/** Tokens of a long text that are shown before and after the one that matters. */
const CONTEXT = { before: 40, after: 20 };
const USUAL_RATE = 16_000;

export class Legend {
  private readonly labels: Record<string, string> | undefined;

  private constructor(
    private readonly model: Model,
    private readonly settings: DataSettings,
    private readonly dataset: Dataset,
    private readonly tokenizer: TokenSpelling | undefined,
  ) {
    this.labels = modelConfig(settings).id2label;
  }

  static async open(model: Model, settings: DataSettings, dataset: Dataset, like: Sample): Promise<Legend> {
    const load = (): Promise<TokenSpelling | undefined> =>
      loadTokenizer(settings).catch((error: unknown) => {
        if (error instanceof InputError) return undefined;
        throw error;
      });
    const tokenizer = dataset.tokenizer ?? (idsOf(like) && hasTokenizer(settings) ? await load() : undefined);
    return new Legend(model, settings, dataset, tokenizer);
  }

  /** Of the sound that the model takes or gives. */
  get sampleRate(): number {
    const { settings } = this;
    const stated = voiceConfig(settings).audio?.sample_rate ?? preprocessorConfig(settings).sampling_rate;
    return (
      settings.sampleRate ??
      stated ??
      modelConfig(settings).sampling_rate ??
      (Number(this.model.getMetadata('sample_rate')) || USUAL_RATE)
    );
  }

  classOf(id: number): string {
    // ImageNet's labels list synonyms.
    return this.labels?.[id]?.split(', ')[0] ?? `class ${id}`;
  }

  tokenOf(id: number | undefined): string {
    if (id === undefined || !this.tokenizer) return `token ${id}`;
    return this.tokenizer.decode([id]) || this.tokenizer.spell(id);
  }

  tokenAt(sample: Sample, position: number): string {
    return this.tokenizer ? `${this.tokenOf(idsOf(sample)?.[position])} (${position})` : `position ${position}`;
  }

  /** The text of a CTC model. PaddleOCR's exports list their characters, between a blank and a space. */
  spell(ids: readonly number[]): string {
    const listed = this.model.getMetadata('character')?.replace(/\n$/, '').split('\n');
    const symbols = listed ? ['', ...listed, ' '] : symbolsOf(this.settings);
    return symbols.length > 0 ? ids.map((id) => symbols[id] ?? '').join('') : ids.join(' ');
  }

  /** The token at `position` is marked. With `endsThere`, the text stops after it instead. */
  async inputOf(sample: Sample, position?: number, endsThere = false): Promise<NonNullable<Example['input']>> {
    const waveform = [...sample.feeds.values()].find((tensor) => isFloat(tensor.type) && isWaveform(tensor));
    return {
      text: this.textOf(sample, position, endsThere),
      picture: await this.pictureOf(sample),
      sound: waveform && soundOf(waveform.floats(0, waveform.dims.at(-1)), this.sampleRate),
    };
  }

  private async pictureOf(sample: Sample): Promise<Picture | undefined> {
    const tensor = [...sample.feeds.values()].find(pictureShapeOf);
    const shape = tensor && pictureShapeOf(tensor);
    if (!tensor || !shape) return undefined;
    const source = (await this.dataset.depict?.(sample, true))?.image;
    return source ? { source, width: shape.width, height: shape.height } : pictureOf(tensor);
  }

  private textOf(sample: Sample, position: number | undefined, endsThere: boolean): Span[] | undefined {
    const [ids, { tokenizer }] = [idsOf(sample), this];
    if (!ids) return undefined;
    if (!tokenizer) return this.phonemesOf(ids);
    const at = position ?? CONTEXT.before;
    const [from, to] = [Math.max(0, at - CONTEXT.before), at + 1 + (endsThere ? 0 : CONTEXT.after)];
    const upTo = (end: number): string => (from > 0 ? '…' : '') + tokenizer.decode(ids.slice(from, end));
    const whole = upTo(to) + (endsThere || tokenizer.decode(ids.slice(to)) ? '…' : '');
    if (position === undefined || endsThere) return [{ text: whole }];
    const [start, end] = [upTo(at).length, upTo(at + 1).length];
    return [
      { text: whole.slice(0, start) },
      { text: whole.slice(start, end), marked: true },
      { text: whole.slice(end) },
    ];
  }

  /** Without Piper's marks for the start, the gaps and the end. */
  private phonemesOf(ids: readonly number[]): Span[] | undefined {
    const known = Object.entries(voiceConfig(this.settings).phoneme_id_map ?? {});
    const phonemes = new Map(known.map(([phoneme, [id]]) => [id, phoneme.replace(/[_^$]/, '')]));
    return phonemes.size > 0 ? [{ text: ids.map((id) => phonemes.get(id) ?? '').join('') }] : undefined;
  }
}

/** Of the first text of the batch. */
function idsOf({ tokenIds, feeds }: Sample): readonly number[] | undefined {
  const rows = [...feeds].filter(
    ([name, { type, dims }]) => type.startsWith('int') && dims.length === 2 && !/mask|type|position/i.test(name),
  );
  const ids = rows[0]?.[1];
  return tokenIds ?? ids?.numbers().slice(0, ids.dims[1]);
}
