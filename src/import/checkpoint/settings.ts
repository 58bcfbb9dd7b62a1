import { existsSync } from 'node:fs';
import path from 'node:path';
import * as z from 'zod';
import { readJsonFile } from '../../data/model-config';
import { isObject } from '../../protocol/collections';
import { InputError } from '../../protocol/errors';
import { USE_EXPORT } from './weights';

export const COUNT = z.int().min(1);
export const POSITIVE = z.number().positive();
const LONGEST_SHOWN = 60;

/** A configuration file, or a section of one. It refuses a value by its name, and knows what was never asked for. */
export class Settings {
  private readonly asked = new Set<string>();

  private constructor(
    private readonly file: string,
    private readonly values: Record<string, unknown>,
    private readonly prefix = '',
  ) {}

  static read(folder: string, name: string): Settings {
    const file = path.join(folder, name);
    if (!existsSync(file)) throw new InputError(`${folder} has no ${name}; choose the folder of a checkpoint.`);
    const values = readJsonFile(file);
    if (!isObject(values)) throw new InputError(`${file} holds no settings; download it again.`);
    return new Settings(file, values);
  }

  /** The settings that nothing has asked for, except those that are null, false or zero. */
  get unread(): string[] {
    return Object.keys(this.values).filter((key) => !this.asked.has(key) && this.values[key]);
  }

  has(key: string): boolean {
    return this.values[key] !== undefined;
  }

  /** Undefined where it is absent or null. */
  optional<Type>(key: string, schema: z.ZodType<Type>): Type | undefined {
    this.asked.add(key);
    const value = this.values[key] ?? undefined;
    return value === undefined ? undefined : (schema.safeParse(value).data ?? this.refuse(key));
  }

  required<Type>(key: string, schema: z.ZodType<Type>): Type {
    const value = this.optional(key, schema);
    if (value === undefined) throw new InputError(`${this.file} lacks "${this.prefix}${key}"; download it again.`);
    return value;
  }

  flag(key: string, usual = false): boolean {
    return this.optional(key, z.boolean()) ?? usual;
  }

  section(key: string): Settings | undefined {
    const values = this.optional(key, z.record(z.string(), z.unknown()));
    return values && new Settings(this.file, values, `${key}.`);
  }

  /** `why` completes "which". */
  refuse(key: string, why = 'build does not know'): never {
    const value = JSON.stringify(this.values[key]) ?? 'its default';
    const shown = value.length > LONGEST_SHOWN ? `${value.slice(0, LONGEST_SHOWN)}…` : value;
    throw new InputError(`${this.file} sets "${this.prefix}${key}" to ${shown}, which ${why}; ${USE_EXPORT}.`);
  }
}
