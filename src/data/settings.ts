/** What a user can say about how files become inputs. Each key is also the name of an option. */
export const PIXEL_PRESETS = ['imagenet', '0..1', '-1..1', 'raw'] as const;
export const CHANNEL_ORDERS = ['rgb', 'bgr'] as const;
export const RESIZE_MODES = ['stretch', 'crop', 'letterbox'] as const;
export const LAYOUTS = ['nchw', 'nhwc'] as const;

export type PixelPreset = (typeof PIXEL_PRESETS)[number];
export type ChannelOrder = (typeof CHANNEL_ORDERS)[number];
export type ResizeMode = (typeof RESIZE_MODES)[number];
export type Layout = (typeof LAYOUTS)[number];

export interface DataSettings {
  /** The model's file, beside which a tokenizer and configuration files are looked for. */
  model?: string;
  maxSamples?: number;
  labels?: string;

  imageSize?: string;
  layout?: Layout;
  preset?: PixelPreset;
  mean?: string;
  std?: string;
  channelOrder?: ChannelOrder;
  resize?: ResizeMode;

  tokenizer?: string;
  column?: string;
  encoding?: string;
  sequenceLength?: number;

  sampleRate?: number;
  frameLength?: number;
}
