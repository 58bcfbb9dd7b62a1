/**
 * Writes the library's types as one file that needs no other package. Usage: declarations.mjs [--outdir FOLDER]
 * Those that tsc would write import zod, and would make every inner module a part of the interface.
 */
import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { parseArgs } from 'node:util';
import ts from 'typescript';
import { importSource } from './lib/import-source.mjs';
import { ROOT } from './lib/shell.mjs';
import { docComment, TypePrinter } from './lib/type-printer.mjs';

const { outdir = path.join(ROOT, 'dist') } = parseArgs({ options: { outdir: { type: 'string' } } }).values;
const entry = path.join(ROOT, 'src/index.ts');
const { compilerOptions } = ts.readConfigFile(path.join(ROOT, 'tsconfig.json'), ts.sys.readFile).config;
const program = ts.createProgram([entry], ts.convertCompilerOptionsFromJson(compilerOptions, ROOT).options);
const checker = program.getTypeChecker();
const printer = new TypePrinter(program);
const { ALL_JOBS } = await importSource('src/dispatch/catalog.ts');

const exported = checker
  .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)))
  .map((symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol));
const ofKind = (flag) => exported.filter(({ flags }) => flags & flag);
const docsOf = (symbol) => ts.displayPartsToString(symbol.getDocumentationComment(checker));

function declareFunction(symbol) {
  const { name } = symbol;
  const job = ALL_JOBS.find(({ id }) => id.replaceAll('-', '') === name.replace(/Model$/, '').toLowerCase());
  const [signature] = checker.getTypeOfSymbol(symbol).getCallSignatures();
  const helpFor = (key) => {
    const field = job.fields.find((each) => each.key === key);
    const fallback = field?.automatic ?? field?.default;
    return field && field.help + (fallback === undefined ? '' : ` Default: ${fallback}.`);
  };
  const stem = name[0].toUpperCase() + name.slice(1);
  const options = printer.declare(`${stem}Options`, checker.getTypeOfSymbol(signature.parameters[0]), {
    helpFor,
    isExported: true,
  });
  const report = printer.print(checker.getAwaitedType(signature.getReturnType()));
  return `${docComment(job.description)}export declare function ${name}(options: ${options}): Promise<${report}>;`;
}

function declareError(symbol) {
  const type = checker.getDeclaredTypeOfSymbol(symbol);
  const [base] = checker.getBaseTypes(type);
  const members = checker
    .getPropertiesOfType(type)
    .filter(({ name }) => !base.getProperty(name))
    .map(
      (member) =>
        `${docComment(docsOf(member), '  ')}  readonly ${member.name}: ${printer.print(checker.getTypeOfSymbol(member))};\n`,
    );
  return `${docComment(docsOf(symbol))}export declare class ${symbol.name} extends ${base.symbol.name} {\n${members.join('')}}`;
}

for (const symbol of ofKind(ts.SymbolFlags.TypeAlias))
  printer.declare(symbol.name, checker.getDeclaredTypeOfSymbol(symbol), { help: docsOf(symbol), isExported: true });
const values = [
  ...ofKind(ts.SymbolFlags.Variable).map(declareFunction),
  ...ofKind(ts.SymbolFlags.Class).map(declareError),
];
mkdirSync(outdir, { recursive: true });
// Without the empty export, every declaration of the file would count as exported.
writeFileSync(path.join(outdir, 'index.d.ts'), [...values, ...printer.declarations, 'export {};\n'].join('\n\n'));
