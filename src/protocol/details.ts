/** What the side panel shows of a node or a value. All of it is plain text. */
import type { Explanation } from './explanation';
import type { GraphItem, ValueId } from './graph';

export interface ItemDetails {
  /** The operator, or the kind of value. */
  title: string;
  name: string;
  /** The public page of the operator. */
  reference?: string;
  doc?: string;
  facts: Entry[];
  /** The value, where the `weight` query has more to say of it. */
  weight?: ValueId;
  /** None is empty. */
  sections: (EntrySection | LinkSection)[];
}

export interface Entry {
  label: string;
  text: string;
  /** The file does not state it, so the operator's default holds. */
  isDefault?: boolean;
  explanation?: Explanation;
}

export interface EntrySection {
  kind: 'entries';
  title: string;
  entries: Entry[];
}

export interface LinkSection {
  kind: 'links';
  title: string;
  links: ItemLink[];
}

/** An input or output of a node, or a node that writes or reads a value. */
export interface ItemLink {
  item: GraphItem;
  /** The name of the slot, or the operator. */
  role: string;
  name: string;
  type?: string;
  /** Its numbers, its scale and its zero point, as far as it has them. */
  entries: Entry[];
}
