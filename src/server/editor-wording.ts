import path from 'node:path';

/** The engine's messages suit a terminal. An editor's tab already says where the model is, and it has no flags. */
export function forEditor(message: string, model: string): string {
  const folder = path.dirname(model);
  const withinFolder = folder.endsWith(path.sep) ? message : message.replaceAll(` ${folder}${path.sep}`, ' ');
  const short = withinFolder.startsWith(model) ? path.basename(model) + withinFolder.slice(model.length) : withinFolder;
  return short.replace('allow that with --follow-links', 'choose "Follow links" above the graph');
}
