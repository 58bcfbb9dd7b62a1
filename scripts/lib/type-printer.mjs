import ts from 'typescript';

const { TypeFlags, SymbolFlags } = ts;

export function docComment(text, indent = '') {
  return text ? `${indent}/** ${text.replace(/\s+/g, ' ').replaceAll('*/', '* /')} */\n` : '';
}

/** Writes types out in full, so that they need no other file or package. The project's interfaces keep their names. */
export class TypePrinter {
  /** Of the named types that have been used so far. */
  declarations = [];
  #names = new Map();
  #program;
  #checker;

  constructor(program) {
    this.#program = program;
    this.#checker = program.getTypeChecker();
  }

  print(type) {
    const checker = this.#checker;
    if (type.flags & TypeFlags.Any) throw new Error('A type of the library is unknown; run `npm run typecheck`.');
    if (type.flags & TypeFlags.Boolean || !(type.isUnionOrIntersection() || type.flags & TypeFlags.Object))
      return checker.typeToString(type, undefined, ts.TypeFormatFlags.NoTruncation);
    if (this.#names.has(type)) return this.#names.get(type);
    if (checker.isTupleType(type) || checker.isArrayType(type)) return this.#list(type);
    if (this.#isStandard(type.symbol)) {
      const parameters =
        /Array$/.test(type.symbol.name) || !type.typeArguments
          ? []
          : checker.getTypeArguments(type).slice(0, /Map$/.test(type.symbol.name) ? 2 : 1);
      return (
        type.symbol.name + (parameters.length > 0 ? `<${parameters.map((each) => this.print(each)).join(', ')}>` : '')
      );
    }
    const named = type.aliasSymbol ?? (type.symbol?.flags & SymbolFlags.Interface ? type.symbol : undefined);
    const isGeneric = type.aliasTypeArguments ?? type.typeArguments?.length;
    return named && !isGeneric ? this.declare(named.name, type, { help: this.#docsOf(named) }) : this.#structure(type);
  }

  /** `helpFor` describes the properties that have no comment. */
  declare(wanted, type, { help, helpFor, isExported } = {}) {
    const taken = [...this.#names.values()];
    let name = wanted;
    for (let number = 2; taken.includes(name); number++) name = wanted + number;
    this.#names.set(type, name);
    const body = helpFor ? this.#members(type, helpFor) : this.#structure(type);
    this.declarations.push(`${docComment(help)}${isExported ? 'export ' : ''}type ${name} = ${body};`);
    return name;
  }

  #structure(type) {
    if (type.isUnion()) return this.#union(type.types);
    if (type.isIntersection()) return `(${type.types.map((part) => this.print(part)).join(' & ')})`;
    const [signature] = type.getCallSignatures();
    if (!signature) return this.#members(type);
    const parameters = signature.parameters.map(
      (each) => `${each.name}: ${this.print(this.#checker.getTypeOfSymbol(each))}`,
    );
    return `((${parameters.join(', ')}) => ${this.print(signature.getReturnType())})`;
  }

  #union(types) {
    const parts = types.map((part) => this.print(part)).sort((a, b) => (a === 'undefined') - (b === 'undefined'));
    const isBoolean = parts.includes('true') && parts.includes('false');
    return [...new Set(parts.map((part) => (isBoolean && /^(true|false)$/.test(part) ? 'boolean' : part)))].join(' | ');
  }

  #list(type) {
    const items = this.#checker.getTypeArguments(type).map((item) => this.print(item));
    if (this.#checker.isArrayType(type)) return `${type.symbol.name}<${items[0]}>`;
    const { elementFlags, readonly } = type.target;
    const parts = items.map((item, at) => (elementFlags[at] & ts.ElementFlags.Rest ? `...Array<${item}>` : item));
    return `${readonly ? 'readonly ' : ''}[${parts.join(', ')}]`;
  }

  #members(type, helpFor) {
    const checker = this.#checker;
    const properties = checker.getPropertiesOfType(type).map((property) => {
      const name = /^[A-Za-z_]\w*$/.test(property.name) ? property.name : JSON.stringify(property.name);
      const help = docComment(helpFor?.(property.name) ?? this.#docsOf(property), '  ');
      return `${help}  ${name}${property.flags & SymbolFlags.Optional ? '?' : ''}: ${this.print(checker.getTypeOfSymbol(property)).replaceAll('\n', '\n  ')};\n`;
    });
    const indexes = checker
      .getIndexInfosOfType(type)
      .map(({ keyType, type: value }) => `  [key: ${this.print(keyType)}]: ${this.print(value)};\n`);
    return `{\n${[...properties, ...indexes].join('')}}`;
  }

  #docsOf(symbol) {
    return ts
      .displayPartsToString(symbol.getDocumentationComment(this.#checker))
      .replace(/ ?These names are public\./, '');
  }

  /** One of JavaScript's own, such as Promise, or AbortSignal. */
  #isStandard(symbol) {
    const isOutside = (file) =>
      this.#program.isSourceFileDefaultLibrary(file) || file.fileName.includes('/@types/node/');
    return (
      Boolean(symbol?.flags & SymbolFlags.Interface) &&
      symbol.declarations.some((each) => isOutside(each.getSourceFile()))
    );
  }
}
