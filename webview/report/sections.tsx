import type { JSX } from 'preact';
import type { FactsSection, ListSection, Section } from '../../src/protocol/report';
import { CopyButton, Disclosure, Facts, useFirstItems } from '../controls/plain';
import { Table, type TableLinks } from './table';

const FIRST_ITEMS = 15;

type SectionProps = TableLinks & { section: Section };

export function ReportSection(props: SectionProps): JSX.Element {
  const { title, secondary, note } = props.section;
  return (
    <Disclosure title={title} open={!secondary}>
      {note && <p class="section-note muted">{note}</p>}
      <SectionBody {...props} />
    </Disclosure>
  );
}

function SectionBody({ section, ...links }: SectionProps): JSX.Element {
  switch (section.kind) {
    case 'table':
      return <Table section={section} {...links} />;
    case 'list':
      return <List section={section} />;
    case 'facts':
      // Lines without labels are code.
      return section.facts.some(([label]) => label) ? <Facts facts={section.facts} /> : <Code section={section} />;
  }
}

function Code({ section }: { section: FactsSection }): JSX.Element {
  const text = section.facts.map(([, line]) => line).join('\n');
  return (
    <div class="report-code">
      <pre class="mono">{text}</pre>
      <CopyButton icon="copy" label={`Copy ${section.title}`} copy={() => navigator.clipboard.writeText(text)} />
    </div>
  );
}

function List({ section }: { section: ListSection }): JSX.Element {
  const [items, more] = useFirstItems(section.items, FIRST_ITEMS);
  return (
    <>
      <ul class="report-list">
        {items.map((item, index) => (
          <li key={index}>{item}</li>
        ))}
      </ul>
      {more}
    </>
  );
}
