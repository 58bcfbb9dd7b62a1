import type { ComponentChildren, JSX } from 'preact';
import type { OptionField, OptionValue } from '../../src/protocol/jobs';
import { Button, Checkbox, Dropdown, TextArea, TextField } from '../controls/toolkit';
import { Answers } from './answers';

export interface FieldProps {
  field: OptionField;
  value: OptionValue | undefined;
  /** `undefined` leaves the choice to the job. */
  onChange: (value: OptionValue | undefined) => void;
  pickPath: (folder: boolean) => Promise<string | undefined>;
}

interface FieldState {
  changed: boolean;
  invalid: boolean;
  /** It has no effect as the other options stand. */
  idle: boolean;
  /** Shown under the control. */
  children: ComponentChildren;
}

/** One option, laid out like a setting of VS Code. */
export function Field({ changed, invalid, idle, children, ...props }: FieldProps & FieldState): JSX.Element {
  const { field } = props;
  const showsAnswers = field.question !== undefined && field.kind === 'choice';
  const Control = showsAnswers ? Answers : CONTROLS[field.kind];
  return (
    <div class={`field field-${field.kind}${changed ? ' changed' : ''}${invalid ? ' invalid' : ''}`}>
      <div class="field-label">
        {field.question ?? field.label}
        {field.place !== 'advanced' && !showsAnswers && !field.required && field.default === undefined && (
          <span class="muted"> (optional)</span>
        )}
      </div>
      {!isCheckbox(field) && !showsAnswers && <p class="muted">{field.help}</p>}
      <div class="field-control" inert={idle}>
        <Control {...props} />
      </div>
      {children}
    </div>
  );
}

const CONTROLS: Record<OptionField['kind'], (props: FieldProps) => JSX.Element> = {
  boolean: BooleanControl,
  choice: ChoiceControl,
  number: TextControl,
  text: TextControl,
  path: TextControl,
  list: ListControl,
};

const AUTOMATIC = 'Automatic';

/** A boolean without a default has a third state, which a box cannot show. */
function isCheckbox(field: OptionField): boolean {
  return field.kind === 'boolean' && field.default !== undefined;
}

function placeholderOf(field: OptionField): string | undefined {
  return field.automatic ? `${AUTOMATIC}: ${field.automatic}` : field.default?.toString();
}

function BooleanControl(props: FieldProps): JSX.Element {
  const { field, value = field.default, onChange } = props;
  if (isCheckbox(field)) {
    return (
      <Checkbox label={field.label} value={value === true} onChange={onChange}>
        <span class="muted">{field.help}</span>
      </Checkbox>
    );
  }
  return (
    <ChoiceControl
      {...props}
      field={{ ...field, choices: [{ value: 'on' }, { value: 'off' }] }}
      value={value === undefined ? undefined : value ? 'on' : 'off'}
      onChange={(choice) => onChange(choice === undefined ? undefined : choice === 'on')}
    />
  );
}

function ChoiceControl({ field, value = field.default, onChange }: FieldProps): JSX.Element {
  const choices = (field.choices ?? []).filter((choice) => !choice.isAlias || choice.value === value);
  const options = choices.map((choice) => ({ value: choice.value, text: choice.value }));
  if (field.default === undefined) options.unshift({ value: AUTOMATIC, text: field.required ? 'Choose…' : AUTOMATIC });
  const note = value === undefined ? field.automatic : choices.find((choice) => choice.value === value)?.help;
  return (
    <div class="field-row">
      <Dropdown
        label={field.label}
        options={options}
        value={String(value ?? AUTOMATIC)}
        onChange={(choice) => onChange(choice === AUTOMATIC ? undefined : choice)}
      />
      <span class="choice-note muted" aria-live="polite">
        {note}
      </span>
    </div>
  );
}

function TextControl(props: FieldProps): JSX.Element {
  const { field, value = '', onChange } = props;
  return (
    <div class="field-row">
      <TextField
        label={field.label}
        value={String(value)}
        placeholder={placeholderOf(field)}
        onChange={(text) => onChange(text || undefined)}
      />
      <PathButtons {...props} onPicked={onChange} />
    </div>
  );
}

function ListControl(props: FieldProps): JSX.Element {
  const { field, value, onChange } = props;
  const lines = Array.isArray(value) ? value : [];
  return (
    <div class="field-row">
      <TextArea
        label={`${field.label}, one on each line`}
        value={lines.join('\n')}
        placeholder={placeholderOf(field) || 'One on each line'}
        onChange={(text) => onChange(text ? text.split('\n') : undefined)}
      />
      <PathButtons {...props} onPicked={(path) => onChange([...lines.filter(Boolean), path])} />
    </div>
  );
}

/** Data may be a file or a folder, and most systems have no dialog that takes either. */
function PathButtons({ field, pickPath, onPicked }: FieldProps & { onPicked: (path: string) => void }): JSX.Element {
  const button = (text: string, folder: boolean): JSX.Element => (
    <Button
      label={`${field.label}: choose a ${folder ? 'folder' : 'file'}`}
      onClick={() => void pickPath(folder).then((path) => path && onPicked(path))}
    >
      {text}
    </Button>
  );
  return (
    <>
      {field.path && button(field.path === 'data' ? 'File…' : 'Browse…', field.path === 'folder')}
      {field.path === 'data' && button('Folder…', true)}
    </>
  );
}
