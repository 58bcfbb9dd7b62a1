/** What the details say of a word of the text, as Markdown. */
import { explainAttribute, explainInput, explainValue } from '../../analysis/quantization/explain';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { formatType } from '../../ir/value-type';
import type { TextTarget } from '../../onnx/text/model-text';
import type { Explanation } from '../../protocol/explanation';
import { describeNode } from '../details/node-details';
import type { OpenModel } from '../open-model';

export function hoverOf(model: OpenModel, target: TextTarget): string | undefined {
  const { types } = model;
  switch (target.kind) {
    case 'node':
      return ofNode(model, target.node);
    case 'attribute':
      return ofExplanation(explainAttribute(target.node, target.name, types));
    case 'input':
      return ofValue(model, target.value, explainInput(target.node, target.index, types));
    case 'output':
    case 'value':
      return ofValue(model, target.value);
    case 'graph':
      return undefined;
  }
}

function ofNode(model: OpenModel, node: Node): string {
  const { title, reference, facts } = describeNode(model, node);
  const rows = facts.map(({ label, text }): [string, string] => [label, text]);
  const meaning = facts.find(({ explanation }) => explanation)?.explanation?.meaning;
  return paragraphs(`**${plain(title)}**`, table(rows), plain(meaning), reference && `[Reference page](${reference})`);
}

function ofValue({ types }: OpenModel, value: Value, explanation = explainValue(value, types)): string {
  const heading = `**${plain(value.name)}**: ${plain(formatType(types.of(value)))}`;
  return paragraphs(heading, explanation && '---', ofExplanation(explanation));
}

function ofExplanation(explanation: Explanation | undefined): string | undefined {
  if (!explanation) return undefined;
  const { title, meaning, formula, facts } = explanation;
  // An indented line is code, and nothing in it can end the block.
  return paragraphs(`**${plain(title)}**`, plain(meaning), formula && `    ${oneLine(formula)}`, table(facts));
}

function table(facts: Explanation['facts']): string {
  const rows = facts.map(([label, value]) => `| ${plain(label)} | ${plain(value)} |`);
  return rows.length > 0 ? ['| | |', '| :-- | :-- |', ...rows].join('\n') : '';
}

function paragraphs(...parts: (string | undefined)[]): string {
  return parts.filter(Boolean).join('\n\n');
}

/** Every ASCII mark is escaped, so that a name can be no link, image, icon or markup. */
function plain(text = ''): string {
  return oneLine(text).replace(/[!-/:-@[-`{-~]/g, '\\$&');
}

function oneLine(text: string): string {
  return text.replace(/[\s\p{Cc}\p{Cf}]+/gu, ' ').trim();
}
