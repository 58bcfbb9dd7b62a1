/** What one field of a record can hold: a text, a list of texts, or a conversation. */
import { isObject } from '../../protocol/collections';
import { unlessFailed } from '../../protocol/errors';

/** Further fields, such as `tool_calls`, go to the chat template as they are. */
export interface Message {
  role: string;
  content: string;
}

/** ShareGPT's names for the speakers. */
const ROLES = new Map([
  ['human', 'user'],
  ['gpt', 'assistant'],
]);

export function textOf(cell: unknown): string {
  return textsOf(cell).join('\n');
}

/** None of them is blank. */
export function textsOf(cell: unknown): string[] {
  if (Array.isArray(cell)) return cell.flatMap(textsOf);
  if (isObject(cell)) return textsOf(contentOf(cell));
  const text = typeof cell === 'string' || typeof cell === 'number' ? String(cell).trim() : '';
  return text ? [text] : [];
}

/** Undefined for anything but a list of messages. A CSV cell holds the list as JSON. */
export function messagesOf(cell: unknown): Message[] | undefined {
  const list = typeof cell === 'string' && /^\[\s*\{/.test(cell) ? unlessFailed((): unknown => JSON.parse(cell)) : cell;
  if (!Array.isArray(list) || list.length === 0) return undefined;
  const messages = list.map(messageOf);
  return messages.every((message) => message !== undefined) ? messages : undefined;
}

function messageOf(item: unknown): Message | undefined {
  if (!isObject(item)) return undefined;
  const speaker = item.role ?? item.from;
  if (typeof speaker !== 'string') return undefined;
  const role = speaker.trim().toLowerCase();
  const content = contentOf(item);
  return { ...item, role: ROLES.get(role) ?? role, content: typeof content === 'string' ? content : textOf(content) };
}

function contentOf({ content, text, value }: Record<string, unknown>): unknown {
  return content ?? text ?? value;
}
