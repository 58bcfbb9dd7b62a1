import path from 'node:path';
import { folderOf } from '../data/support';
import { randomTensors, safetensors, shapesOf } from './tensors';

/** A folder named `name`. Files that are undefined are left out. */
export function folderNamed(name: string, files): string {
  const entries = Object.entries(files).filter(([, content]) => content !== undefined);
  return path.join(folderOf(Object.fromEntries(entries.map(([file, content]) => [`${name}/${file}`, content]))), name);
}

/** In two shards, `a.safetensors` with the first layer and `b.safetensors` with the rest. */
export function checkpointOf(config, tensors = randomTensors(shapesOf(config)), files = {}): string {
  const shardOf = (name: string) => (name.includes('.0.') ? 'a.safetensors' : 'b.safetensors');
  const shard = (file: string) =>
    safetensors(Object.fromEntries(Object.entries(tensors).filter(([name]) => shardOf(name) === file)));
  return folderNamed('checkpoint', {
    'config.json': config,
    'model.safetensors.index.json': {
      weight_map: Object.fromEntries(Object.keys(tensors).map((name) => [name, shardOf(name)])),
    },
    'a.safetensors': shard('a.safetensors'),
    'b.safetensors': shard('b.safetensors'),
    ...files,
  });
}
