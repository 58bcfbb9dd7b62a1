export const METHOD_NAMES = ['minmax', 'percentile', 'entropy', 'mse'] as const;
export type MethodName = (typeof METHOD_NAMES)[number];
