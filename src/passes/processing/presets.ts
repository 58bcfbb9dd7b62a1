/** Whole pipelines, written as steps. */
import { fixedSize } from '../../data/model-inputs';
import type { Model } from '../../ir/model';
import { formatType } from '../../ir/value-type';
import { searchesBeams } from '../../ops/beam-search';
import { InputError } from '../../protocol/errors';

export interface PresetSteps {
  pre: string[];
  post: string[];
}

export interface PresetChoices {
  imageFormat?: string;
  /** Without it, the model takes the sound's values and not a file. */
  decodesAudio?: boolean;
}

export const PRESETS = { superresolution, whisper };

/** An image file to a larger one. A model of fixed size gets the middle of the image. */
function superresolution({ graph }: Model, { imageFormat = 'png' }: PresetChoices = {}): PresetSteps {
  const [[input], [output]] = [graph.requiredInputs, graph.outputs];
  const [, channels, height, width] = (input?.shape ?? []).map(fixedSize);
  if (!input || !output || input.shape?.length !== 4 || (channels !== 1 && channels !== 3))
    throw new InputError(
      `The superresolution preset is for a model that takes [batch, 1 or 3 channels, height, width], and this one takes ${formatType(input?.type)}; write its steps with --pre and --post.`,
    );
  const fit = height && width ? `resize:${height},${width},not-smaller center-crop:${height},${width} ` : '';
  const pre = `${input.name}=name:image decode-image ${fit}`;
  const encode = `encode-image:${imageFormat} name:image_out`;
  if (channels === 3)
    return {
      pre: [`${pre}layout:hwc,chw to-float unsqueeze:0`],
      post: [`${output.name}=squeeze:0 to-bytes layout:chw,hwc ${encode}`],
    };
  // The model enlarges the brightness, and the colours are stretched to its size.
  const chroma = (name: string): string => `use:${name},y resize-like to-bytes:1 save:${name}`;
  return {
    pre: [`${pre}split-ycbcr save:y,cb,cr use:y to-float unsqueeze:0,1`],
    post: [
      `${output.name}=squeeze:0,1 layout:hw to-bytes save:y ${chroma('cb')} ${chroma('cr')} use:y,cb,cr join-ycbcr ${encode}`,
    ],
  };
}

/** A sound file to text. */
function whisper(model: Model, { decodesAudio = true }: PresetChoices = {}): PresetSteps {
  const { requiredInputs, outputs } = model.graph;
  const features = requiredInputs.find(({ shape }) => shape?.length === 3);
  if (!features || !searchesBeams(model))
    throw new InputError(
      'The whisper preset is for a model that turns sound features into a whole text; give the folder of an export, and add --beam-search.',
    );
  return {
    pre: [`${features.name}=${decodesAudio ? 'name:audio_stream decode-audio' : 'name:audio_pcm'} log-mel`],
    post: [`${outputs[0]?.name}=detokenize name:str`],
  };
}
