/** Modes that quantize weights in blocks. */
export const BLOCKED_MODES = ['int4', 'nvfp4'] as const;

export const blockedOptions = {};
