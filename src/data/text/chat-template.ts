/** The Jinja template with which a model was taught to read a conversation. */
import { existsSync } from 'node:fs';
import path from 'node:path';
import type { Template } from '@huggingface/jinja';
import * as z from 'zod';
import { InputError, messageOf, unlessFailed } from '../../protocol/errors';
import { lenient, readJsonFile } from '../model-config';
import { readTextFile } from '../text-file';
import type { Message } from './cells';

export interface Chat {
  messages: Message[];
  tools?: unknown[];
}

export interface ChatTemplate {
  /** The name of the file that it is from. */
  from: string;
  /** With all special tokens. Throws a plain error where the template refuses this conversation. */
  render(chat: Chat): string;
}

/** Each replaces the template of those after it. */
const TEMPLATE_FILE = 'chat_template.jinja';
const CONFIG_FILES = ['chat_template.json', 'tokenizer_config.json', 'special_tokens_map.json'];

const SPELLING = z.union([z.string(), z.object({ content: z.string() }).transform(({ content }) => content)]);
const CONFIG = z.looseObject({
  chat_template: lenient(z.union([z.string(), z.array(z.object({ name: z.string(), template: z.string() }))])),
});

/** Some templates print today's date. With a fixed one, a job gives the same result on any day. */
const DATE: Record<string, string> = { Y: '2025', m: '01', d: '15', b: 'Jan', B: 'January', H: '12', M: '00', S: '00' };
const fixedDate = (format: string): string => format.replace(/%(\w)/g, (code, letter: string) => DATE[letter] ?? code);

/** Looks in the tokenizer's folder. A template is parsed only when it is used, so a faulty one stops no plain text. */
export async function findChatTemplate(folder: string): Promise<ChatTemplate | undefined> {
  const configs = CONFIG_FILES.map((name) => ({
    name,
    fields: unlessFailed(() => CONFIG.parse(readJsonFile(path.join(folder, name)))) ?? {},
  }));
  const holder = configs.find(({ fields }) => fields.chat_template);
  const from = existsSync(path.join(folder, TEMPLATE_FILE)) ? TEMPLATE_FILE : holder?.name;
  if (!from) return undefined;

  const sourceOf = (wanted: string): string => {
    const stated = from === TEMPLATE_FILE ? readTextFile(path.join(folder, from)) : holder?.fields.chat_template;
    if (typeof stated === 'string') return stated;
    const named = [wanted, 'default'].flatMap((name) => stated?.find((each) => each.name === name) ?? []);
    return (named[0] ?? stated?.[0])?.template ?? '';
  };
  const { Template } = await import('@huggingface/jinja');
  const parse = (source: string): Template => {
    try {
      return new Template(source.replace(/\r\n?/g, '\n').replace(/\bstrftime_now\b/g, 'fixed_date'));
    } catch (error) {
      throw new InputError(
        `The chat template in ${path.join(folder, from)} cannot be read (${messageOf(error)}); download it again, or give the conversations as plain text.`,
      );
    }
  };
  const parsed = new Map<string, Template>();
  const tokens = specialTokens(configs.toReversed().flatMap(({ fields }) => Object.entries(fields)));
  return {
    from,
    render({ messages, tools }) {
      const name = tools ? 'tool_use' : 'default';
      const template = parsed.get(name) ?? parse(sourceOf(name));
      parsed.set(name, template);
      return template.render({
        ...tokens,
        messages,
        tools: tools ?? null,
        // In use, a conversation that awaits an answer ends with the start of one.
        add_generation_prompt: messages.at(-1)?.role !== 'assistant',
        fixed_date: fixedDate,
      });
    },
  };
}

/** `bos_token` and its like, which templates print. */
function specialTokens(fields: [string, unknown][]): Record<string, string> {
  return Object.fromEntries(
    fields.flatMap(([name, value]) => {
      const { data: spelling } = SPELLING.safeParse(value);
      return name.endsWith('_token') && spelling !== undefined ? [[name, spelling]] : [];
    }),
  );
}
