/** The page that shows a model folder as its parts and how they connect. */

/** Names of files are relative to `root`. */
export interface FolderOverview {
  root: string;
  parts: FolderPart[];
  flows: Flow[];
  /** Converted forms of the parts. */
  variants: string[];
  sideFiles: string[];
  /** Why a part cannot be read, or does not fit the others. */
  problems: string[];
}

export interface FolderPart {
  name: string;
  /** What it is for, where its name says so. */
  role?: string;
  bytes: number;
  parameters: number;
  /** The type that holds most bytes of its weights. */
  precision?: string;
}

/** Parts that run together, or one that stands alone. */
export interface Flow {
  /** Where the folder offers several ways to do the same. */
  title?: string;
  parts: string[];
  links: FlowLink[];
}

/** A value, or all caches as one. Without `from` the caller gives it, and without `to` the caller gets it. */
export interface FlowLink {
  from?: string;
  /** The same as `from` for caches that go back in for the next token. */
  to?: string;
  label: string;
  type: string;
}

export const FOLDER_METHOD = 'quantloupe/folder';

export interface FolderParams {
  path: string;
}

export interface FolderPageRequests {
  'folder/overview': { params: void; result: FolderOverview };
  /** A part or a variant, by its name. */
  'folder/open': { params: { name: string }; result: void };
  'folder/quantize': { params: void; result: void };
}

export type FolderPageEvent = { type: 'reload' };
