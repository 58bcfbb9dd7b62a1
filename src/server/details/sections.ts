import type { Annotated } from '../../ir/bytes';
import type { EntrySection, ItemDetails } from '../../protocol/details';

export function metadataSection({ metadata = [] }: Annotated = {}): EntrySection {
  const entries = metadata.map(({ key, value }) => ({ label: key, text: value }));
  return { kind: 'entries', title: 'Metadata', entries };
}

export function nonEmpty(sections: ItemDetails['sections']): ItemDetails['sections'] {
  return sections.filter((section) => (section.kind === 'links' ? section.links : section.entries).length > 0);
}
