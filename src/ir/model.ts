import type { Attribute } from './attribute';
import type { Annotated, CarriedField, Metadata } from './bytes';
import type { Graph } from './graph';
import { Names } from './names';

export interface OpsetImport {
  /** The standard domain is always the empty string here. */
  domain: string;
  version: number;
  carried?: CarriedField[];
}

/** An operator that the model defines for itself. */
export interface LocalFunction extends Annotated {
  name: string;
  domain: string;
  overload: string;
  opsets: OpsetImport[];
  /** Attributes without a default. */
  attributeNames: string[];
  attributeDefaults: Map<string, Attribute>;
  body: Graph;
}

export class Model implements Annotated {
  irVersion = 0;
  opsets: OpsetImport[] = [];
  producerName = '';
  producerVersion = '';
  functions: LocalFunction[] = [];
  doc?: string;
  metadata?: Metadata;
  carried?: CarriedField[];
  private allocator: Names | undefined;

  constructor(readonly graph: Graph) {}

  /** The version of the standard operators, or 0 when the model imports none. */
  get opset(): number {
    return opsetVersion(this.opsets, '') ?? 0;
  }

  /** Only the stamp: converting the nodes is up to the caller. */
  setOpset(domain: string, version: number): void {
    const imports = this.opsets.filter((entry) => entry.domain === domain);
    for (const entry of imports) entry.version = version;
    if (imports.length === 0) this.opsets.push({ domain, version });
  }

  /** Makes sure that a node of this domain may be used. A version that the model already imports stays. */
  importDomain(domain: string): void {
    if (domain && opsetVersion(this.opsets, domain) === undefined) this.setOpset(domain, 1);
  }

  /** The one source of new names, which knows those of every scope. */
  get names(): Names {
    return (this.allocator ??= new Names(this.allGraphs()));
  }

  /** The main graph, function bodies, and everything nested in them. */
  allGraphs(): Graph[] {
    return [this.graph, ...this.functions.map(({ body }) => body)].flatMap((graph) => graph.allGraphs());
  }

  getMetadata(key: string): string | undefined {
    return this.metadata?.find((entry) => entry.key === key)?.value;
  }

  setMetadata(key: string, value: string): void {
    this.metadata = [...(this.metadata ?? []).filter((entry) => entry.key !== key), { key, value }];
  }
}

export function opsetVersion(imports: readonly OpsetImport[], domain: string): number | undefined {
  return imports.findLast((entry) => entry.domain === domain)?.version;
}
