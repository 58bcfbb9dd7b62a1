import './size-fields.css';
import type { JSX } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { messageOf } from '../../src/protocol/errors';
import type { EditorSummary } from '../../src/protocol/model-queries';
import type { OpenSize, Sizes } from '../../src/protocol/summary';
import { Disclosure, LinkButton, NameButton, Notice, useFirstItems } from '../controls/plain';
import { host, query } from './editor-host';

const FIRST_FIELDS = 8;

interface SizeFieldsProps {
  summary: EditorSummary;
  onShow: (names: string[]) => void;
}

/** Sizes to assume for the open dimensions of the inputs. They change what is shown, and never the file. */
export function SizeFields({ summary: { openSizes, sizesEndAt }, onShow }: SizeFieldsProps): JSX.Element | null {
  const [shown, more] = useFirstItems(openSizes, FIRST_FIELDS);
  const [error, setError] = useState<string>();
  /** What was last sent, which is ahead of the summary while someone tabs from field to field. */
  const [sent, setSent] = useState<Sizes>();
  const answered = useRef(openSizes);
  const stored = Object.fromEntries(openSizes.flatMap(({ name, size }) => (size === undefined ? [] : [[name, size]])));
  const sizes = sent ?? stored;
  if (answered.current !== openSizes && JSON.stringify(stored) === JSON.stringify(sent)) setSent(undefined);
  answered.current = openSizes;
  if (openSizes.length === 0) return null;

  const send = (next: Sizes): void => {
    const inOrder = Object.fromEntries(openSizes.flatMap(({ name }) => (name in next ? [[name, next[name]!]] : [])));
    setError(undefined);
    setSent(inOrder);
    void host.request('editor/setSizes', inOrder);
  };
  const type = (name: string, text: string): void => {
    if (!/^\d{0,9}$/.test(text)) return setError(`A size is a whole number, and “${text}” is not.`);
    const others = Object.fromEntries(Object.entries(sizes).filter(([other]) => other !== name));
    send(text ? { ...others, [name]: Number(text) } : others);
  };
  const fillIn = (): void => void query('exampleSizes').then(send, (failure) => setError(messageOf(failure)));

  return (
    <Disclosure title="Open dimensions">
      <div class="size-fields">
        {shown.map((open) => (
          <SizeField key={open.name} open={open} size={sizes[open.name]} onType={(text) => type(open.name, text)} />
        ))}
        {more}
        {error && <Notice tone="bad">{error}</Notice>}
        {sizesEndAt && (
          <div class="muted">
            Shapes are unknown after a node that depends on the data, or does not take these sizes:
            <NameButton name={sizesEndAt} onClick={() => onShow([sizesEndAt])} />
          </div>
        )}
        {Object.keys(sizes).length > 0 ? (
          <LinkButton onClick={() => send({})}>Clear sizes</LinkButton>
        ) : (
          <LinkButton onClick={fillIn}>Fill in example sizes</LinkButton>
        )}
      </div>
    </Disclosure>
  );
}

interface SizeFieldProps {
  open: OpenSize;
  size: number | undefined;
  onType: (text: string) => void;
}

function SizeField({ open: { name, input, axis, follows }, size, onType }: SizeFieldProps): JSX.Element {
  /** Kept while the field is being edited, so that a summary which arrives meanwhile does not replace it. */
  const [draft, setDraft] = useState<string>();
  return (
    <label title={`Axis ${axis} of ${input}`}>
      <span>{name}</span>
      <input
        inputMode="numeric"
        value={draft ?? size ?? ''}
        placeholder={String(follows ?? 'any')}
        onInput={(event) => setDraft(event.currentTarget.value)}
        onChange={(event) => {
          onType(event.currentTarget.value.trim());
          setDraft(undefined);
        }}
      />
    </label>
  );
}
