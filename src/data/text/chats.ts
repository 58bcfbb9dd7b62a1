/** Conversations, each as the model's template writes it. */
import { InputError, messageOf } from '../../protocol/errors';
import { plural } from '../../protocol/format';
import type { Source } from '../source';
import type { ChatTemplate } from './chat-template';
import type { Passage } from './table';

/** The passages with each conversation written out. Those that the template refuses are skipped. */
export function renderChats(passages: readonly Passage[], template: ChatTemplate, source: Source): Passage[] {
  const refusals: string[] = [];
  const rendered = passages.flatMap((passage) => {
    try {
      const text = passage.chat ? template.render(passage.chat) : passage.text;
      if (!text.trim()) throw new Error('it writes nothing');
      return { ...passage, text };
    } catch (error) {
      if (error instanceof InputError) throw error;
      refusals.push(messageOf(error));
      return [];
    }
  });
  if (rendered.length === 0)
    throw new InputError(
      `The chat template in ${template.from} refuses the conversations of ${source.location} (${refusals[0]}); change them to fit it, or give plain text.`,
    );
  if (refusals.length > 0)
    source.notes.warn(
      `Skipped ${plural(refusals.length, 'conversation')} that the chat template refuses (${refusals[0]}).`,
    );
  source.notes.state('through the chat template', template.from);
  return rendered;
}
