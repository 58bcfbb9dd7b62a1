/** The JSON Schema that gives recipes completion and validation in an editor. The build writes it to a file. */
import * as z from 'zod';
import type { OptionField } from '../protocol/jobs';
import type { Job } from '../jobs/job';
import type { JsonObject } from './document';
import { RECIPE_FIELDS, RECIPE_FORMAT_VERSION, recipeOptions } from './format';
import { OLIVE_PASSES } from './olive/read-pass';
import { modelFields, STEP_JOBS, stepFields } from './step-jobs';

export function recipeJsonSchema(): JsonObject {
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'QuantLoupe recipe',
    allowComments: true,
    allowTrailingCommas: true,
    type: 'object',
    if: { required: ['input_model'] },
    then: oliveForm(),
    else: ownForm(),
  };
}

/** It completes the types of passes and the names of their options. Their values are checked when it is read. */
function oliveForm(): JsonObject {
  const pass = {
    required: ['type'],
    properties: {
      type: { description: "The type of Olive's pass.", type: 'string', examples: Object.keys(OLIVE_PASSES) },
      disable_search: { description: 'Give every option that is left out its default.', type: 'boolean' },
    },
    allOf: Object.entries(OLIVE_PASSES).map(([type, { rules }]) => {
      const properties = Object.fromEntries(Object.keys(rules).map((key) => [key, true]));
      return {
        if: { required: ['type'], properties: { type: { const: type } } },
        then: { properties: { ...properties, config: { properties } } },
      };
    }),
  };
  const modelPath = { model_path: { description: 'The .onnx file to read, relative to the recipe.' } };
  return {
    required: ['passes'],
    properties: {
      input_model: { type: 'object', properties: { ...modelPath, config: { properties: modelPath } } },
      passes: { description: 'The passes to run, in order.', additionalProperties: pass, items: pass },
    },
  };
}

function ownForm(): JsonObject {
  const step = {
    type: 'object',
    required: ['job'],
    properties: {
      job: {
        description: 'The job that this step runs. Its options go beside this.',
        enum: STEP_JOBS.map(({ id }) => id),
        enumDescriptions: STEP_JOBS.map(({ description }) => description),
      },
    },
    allOf: STEP_JOBS.map((job) => ({
      if: { required: ['job'], properties: { job: { const: job.id } } },
      then: stepSchema(job),
    })),
    defaultSnippets: STEP_JOBS.map(({ id, description }) => ({ label: id, description, body: { job: id } })),
  };
  return {
    required: ['model', 'steps'],
    additionalProperties: false,
    properties: {
      $schema: { type: 'string' },
      formatVersion: { description: 'The version of the recipe format.', const: RECIPE_FORMAT_VERSION },
      ...propertiesOf(RECIPE_FIELDS, recipeOptions.shape),
      steps: {
        description: 'Jobs to run in order. Each takes the model that the one before it wrote.',
        type: 'array',
        minItems: 1,
        items: step,
      },
    },
  };
}

function stepSchema(job: Job): JsonObject {
  const fields = stepFields(job);
  return {
    required: fields.filter((field) => field.required && !modelFields(job).includes(field)).map(({ key }) => key),
    additionalProperties: false,
    properties: { job: true, ...propertiesOf(fields, job.schema.shape) },
  };
}

function propertiesOf(fields: readonly OptionField[], shape: z.core.$ZodShape): JsonObject {
  return Object.fromEntries(fields.map((field) => [field.key, optionSchema(field, shape[field.key]!)]));
}

function optionSchema(field: OptionField, schema: z.core.$ZodType): JsonObject {
  const json: JsonObject = { ...z.toJSONSchema(schema, { target: 'draft-7', io: 'input' }) };
  delete json.$schema;
  if (json.maximum === Number.MAX_SAFE_INTEGER) delete json.maximum;
  // Such text holds numbers, which a recipe may write as numbers.
  if (field.kind === 'text' && z.safeParse(schema, 1).success) json.type = ['string', 'number', 'array'];
  const sentences = [
    field.help,
    field.path && 'Relative to the recipe.',
    field.automatic && `Default: ${field.automatic}.`,
  ];
  return {
    description: sentences.filter(Boolean).join(' '),
    ...json,
    ...(field.choices?.some(({ help }) => help) && { enumDescriptions: field.choices.map(({ help = '' }) => help) }),
  };
}
