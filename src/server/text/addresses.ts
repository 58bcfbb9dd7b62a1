import { fileURLToPath, pathToFileURL } from 'node:url';
import { TEXT_SCHEME, TEXT_SUFFIX } from '../../protocol/text-view';

export function textUriOf(modelPath: string): string {
  return pathToFileURL(modelPath + TEXT_SUFFIX).href.replace(/^file/, TEXT_SCHEME);
}

export function modelPathOf(textUri: string): string {
  return fileURLToPath(`file${textUri.slice(TEXT_SCHEME.length)}`).slice(0, -TEXT_SUFFIX.length);
}
