/** Choices for single layers, and the options that carry them. */
import { groupBy } from '../../protocol/collections';
import { appliesTo } from '../../protocol/job-page';
import type { JobDescription, OptionValues } from '../../protocol/jobs';
import type { ChoiceKind, LayerChoice, ListedChoice } from '../../protocol/loop';

export const CHOICE_OPTIONS: Record<ChoiceKind, string> = {
  float: 'excludeNodes',
  int16: 'int16Nodes',
  method: 'nodeMethod',
};
const KINDS: readonly ChoiceKind[] = ['float', 'int16', 'method'];

/** Those that would have an effect. */
export function kindsOf({ fields }: JobDescription, values: OptionValues): ChoiceKind[] {
  return KINDS.filter((kind) => fields.some((field) => field.key === CHOICE_OPTIONS[kind] && appliesTo(field, values)));
}

export function choicesIn(values: OptionValues): LayerChoice[] {
  return KINDS.flatMap((kind) => {
    const items = [values[CHOICE_OPTIONS[kind]] ?? []].flat().map(String);
    return [...new Set(items)].filter(Boolean).map((text) => {
      const cut = kind === 'method' ? text.lastIndexOf('=') : -1;
      return cut < 0 ? { kind, layer: text } : { kind, layer: text.slice(0, cut), method: text.slice(cut + 1) };
    });
  });
}

/** A layer in float has no other choice. A range method and 16 bits go together. */
export function withChoices(values: OptionValues, added: readonly LayerChoice[]): OptionValues {
  const byLayer = groupBy(added, ({ layer }) => layer);
  const gives = (old: LayerChoice): boolean =>
    byLayer.get(old.layer)?.some(({ kind }) => kind === old.kind || kind === 'float' || old.kind === 'float') ?? false;
  return carrying(values, [...choicesIn(values).filter((old) => !gives(old)), ...added]);
}

/** Removes the choices that the values have, and adds the others. */
export function toggleChoices(values: OptionValues, choices: readonly LayerChoice[]): OptionValues {
  const present = choicesIn(values);
  return withChoices(carrying(values, without(present, choices)), without(choices, present));
}

export function listChoices(last: OptionValues, next: OptionValues): ListedChoice[] {
  const [before, after] = [choicesIn(last), choicesIn(next)];
  const added = without(after, before);
  const listed = (choices: LayerChoice[], state: ListedChoice['state']): ListedChoice[] =>
    choices.map((choice) => ({ ...choice, state }));
  return [
    ...listed(added, 'added'),
    ...listed(without(before, after), 'removed'),
    ...listed(without(after, added), 'applied'),
  ];
}

function carrying(values: OptionValues, choices: readonly LayerChoice[]): OptionValues {
  const next = { ...values };
  for (const kind of KINDS) {
    const items = choices.filter((choice) => choice.kind === kind).map(textOf);
    if (items.length > 0) next[CHOICE_OPTIONS[kind]] = items;
    else delete next[CHOICE_OPTIONS[kind]];
  }
  return next;
}

function without(choices: readonly LayerChoice[], others: readonly LayerChoice[]): LayerChoice[] {
  const keyOf = (choice: LayerChoice): string => `${choice.kind} ${textOf(choice)}`;
  const unwanted = new Set(others.map(keyOf));
  return choices.filter((choice) => !unwanted.has(keyOf(choice)));
}

function textOf({ layer, method }: LayerChoice): string {
  return method === undefined ? layer : `${layer}=${method}`;
}
