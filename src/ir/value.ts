import type { Annotated, CarriedField } from './bytes';
import type { ElementType } from './element-type';
import type { Graph } from './graph';
import type { Node } from './node';
import type { SparseTensor, Tensor } from './tensor';
import { elementOf, shapeOf, tensorType, type Shape, type ValueType } from './value-type';

/** One of the places where a file declares a value. Each may word the type in its own way. */
export interface Declaration extends Annotated {
  /** The type as the file had it, kept until a pass gives the value another. */
  storedType?: CarriedField[];
}
export type DeclarationRole = 'input' | 'output' | 'info';

/** An edge of the graph. It knows what produces it and what reads it; nodes and graphs keep both true. */
export class Value {
  /** The graph that defines it. Undefined once removed, and for a name that nothing defines. */
  graph: Graph | undefined;
  producer: Node | undefined;
  /** The stored content of an initializer. */
  tensor: Tensor | undefined;
  sparse: SparseTensor | undefined;
  declarations: Partial<Record<DeclarationRole, Declaration>> | undefined;
  /** Nodes that read it, in its own graph or in nested ones. Maintained by `Node`. */
  readonly readers = new Set<Node>();
  /** Graphs that return it, once for each mention. Maintained by `Graph`. */
  returnedBy: readonly Graph[] = NONE;

  constructor(
    public name: string,
    private declaredType?: ValueType,
  ) {}

  /** What the file or a pass declared. Use `inferTypes` for the many values that have no declaration. */
  get type(): ValueType | undefined {
    return this.tensor ? tensorType(this.tensor.type, this.tensor.dims) : this.declaredType;
  }

  set type(type: ValueType | undefined) {
    this.declaredType = type;
    for (const declaration of Object.values(this.declarations ?? {})) declaration.storedType = undefined;
  }

  get element(): ElementType | undefined {
    return elementOf(this.type);
  }

  get shape(): Shape | undefined {
    return shapeOf(this.type);
  }

  /** A copy, so that the caller may rewire while it iterates. */
  get users(): Node[] {
    return [...this.readers];
  }

  get isOutput(): boolean {
    return this.returnedBy.length > 0;
  }

  get isUsed(): boolean {
    return this.readers.size > 0 || this.isOutput;
  }

  /** The one node that reads it, if nothing else does and no graph returns it. */
  get soleUser(): Node | undefined {
    return this.readers.size === 1 && !this.isOutput ? this.users[0] : undefined;
  }

  /** Makes nodes read `other` in its place. Graph outputs stay; `replaceValue` handles those too. */
  replaceUses(other: Value, where: (user: Node) => boolean = () => true): void {
    for (const user of this.users) if (where(user)) user.replaceInput(this, other);
  }
}

const NONE: readonly Graph[] = [];
