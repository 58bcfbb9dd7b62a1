/** `inspect` and `check` for a folder: what it holds and whether its parts fit, and then each file. */
import path from 'node:path';
import { readFolder } from '../../data/folder/layout';
import { folderOverview } from '../../data/folder/overview';
import { partsOf } from '../../data/folder/pipeline';
import { requireSameWeights } from '../../data/folder/same-weights';
import { requireSideFiles } from '../../data/folder/side-files';
import { readSources } from '../../data/folder/sources';
import { ExitCode, InputError } from '../../protocol/errors';
import type { FlowLink } from '../../protocol/folder-page';
import { formatList, plural } from '../../protocol/format';
import type { JobResult } from '../../protocol/jobs';
import type { FactsSection, Section } from '../../protocol/report';
import type { Reader, ReaderName } from './readers';

/** What --json prints for a folder. These names are public. */
export interface FolderReading<OfFile> {
  path: string;
  files: (OfFile & { name: string })[];
  pipelines: string[][];
  connections?: FlowLink[];
  variants: string[];
  sideFiles: string[];
  problems: string[];
}

export async function readEachOf(
  location: string,
  followLinks: boolean,
  command: ReaderName,
  read: Reader,
): Promise<JobResult> {
  const { root, models, variants, sideFiles } = readFolder(location);
  const problems: string[] = [];
  const note = (error: unknown): undefined => {
    if (!(error instanceof InputError)) throw error;
    if (!problems.includes(error.message)) problems.push(error.message);
    return undefined;
  };
  const files = models.flatMap((name) => {
    try {
      return { name, ...read(path.join(root, name), followLinks) };
    } catch (error) {
      return note(error) ?? [];
    }
  });
  const pipelines = (await pipelinesOf(root, followLinks).catch(note)) ?? [];

  const facts: FactsSection['facts'] = pipelines.map((parts) => ['Pipeline', parts.join(', ')]);
  if (variants.length > 0) facts.push(['Variants', formatList(variants, 20)]);
  if (sideFiles.length > 0) facts.push(['Side files', formatList(sideFiles, 20)]);
  const failed = files.filter(({ exitCode }) => exitCode !== ExitCode.done).length;
  const faults = [
    failed > 0 && `errors in ${plural(failed, 'file')}`,
    problems.length > 0 && 'a part that is missing or does not fit',
  ];
  const isChecked = command === 'check';
  const connections = isChecked ? [] : connectionsOf(root, followLinks);
  const ofFiles = files.flatMap(({ name, view }) =>
    view.sections.map((section) => ({
      ...section,
      title: `${name}: ${section.title}`,
      secondary: section.secondary ?? (!isChecked && files.length > 1),
    })),
  );
  return {
    report: {
      path: root,
      files: files.map(({ name, report }) => ({ name, ...report })),
      pipelines,
      ...(!isChecked && { connections }),
      variants,
      sideFiles,
      problems,
    } satisfies FolderReading<object>,
    view: {
      title: path.basename(root),
      headline: !isChecked
        ? ''
        : faults.some(Boolean)
          ? `The folder has ${faults.filter(Boolean).join(', and ')}.`
          : `No errors in ${plural(files.length, 'model')}.`,
      figures: [],
      warnings: [...new Set([...problems, ...files.flatMap(({ view }) => view.warnings)])],
      sections: [
        filesTable(files, isChecked),
        ...(connections.length > 0 ? [connectionsTable(connections)] : []),
        ...(facts.length > 0 ? [{ kind: 'facts', title: 'Folder', facts } as const] : []),
        ...ofFiles,
      ],
    },
    exitCode: isChecked && faults.some(Boolean) ? ExitCode.failed : ExitCode.done,
  };
}

/** The names of each pipeline's parts. Throws if they do not fit. */
async function pipelinesOf(root: string, followLinks: boolean): Promise<string[][]> {
  const found: string[][] = [];
  for (const { pipeline } of readSources(root, { followLinks }).groups) {
    if (!pipeline) continue;
    requireSameWeights(pipeline);
    await requireSideFiles(pipeline, {});
    found.push(partsOf(pipeline).map((part) => path.relative(root, part.path)));
  }
  return found;
}

/** What one part hands to another, or to its own next step. */
function connectionsOf(root: string, followLinks: boolean): FlowLink[] {
  const links = folderOverview(root, { followLinks }).flows.flatMap((flow) =>
    flow.links.filter(({ from, to }) => from && to),
  );
  return [...new Map(links.map((link) => [JSON.stringify(link), link])).values()];
}

function connectionsTable(links: readonly FlowLink[]): Section {
  const rows = links.map(({ from = '', to = '', label }) => ({
    cells: [from, label, to === from ? 'its next step' : to],
  }));
  return { kind: 'table', title: 'Connections', columns: ['From', 'What', 'To'].map((label) => ({ label })), rows };
}

const OVERVIEW = ['Size', 'Parameters', 'Nodes', 'Opsets', 'Q/DQ precisions'];

function filesTable(files: readonly (JobResult & { name: string })[], isChecked: boolean): Section {
  const rows = files.map(({ name, view: { headline, sections } }) => {
    const facts = new Map(sections[0]?.kind === 'facts' ? sections[0].facts : []);
    return { cells: [name, ...(isChecked ? [headline] : OVERVIEW.map((label) => facts.get(label) ?? ''))] };
  });
  const labels = ['File', ...(isChecked ? ['Findings'] : OVERVIEW)];
  return { kind: 'table', title: 'Models', columns: labels.map((label) => ({ label })), rows };
}
