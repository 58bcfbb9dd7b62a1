import type { JSX } from 'preact';
import type { CodeSection, ListSection, Section } from '../../src/protocol/report';
import { CopyButton, Disclosure, Facts, useFirstItems } from '../controls/plain';
import { Examples } from './examples';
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
      return section.examples ? <Examples examples={section.examples} /> : <Table section={section} {...links} />;
    case 'list':
      return <List section={section} />;
    case 'facts':
      return <Facts facts={section.facts} />;
    case 'code':
      return <Code section={section} />;
  }
}

function Code({ section }: { section: CodeSection }): JSX.Element {
  return (
    <div class="report-code">
      <pre class="mono">{section.code}</pre>
      <CopyButton
        icon="copy"
        label={`Copy ${section.title}`}
        copy={() => navigator.clipboard.writeText(section.code)}
      />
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
