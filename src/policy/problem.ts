export type Path = readonly (string | number)[];

/** Something wrong with a document, and where. */
export interface Problem {
  code: string;
  message: string;
  /** What to do about it, as a sentence without its full stop. */
  fix: string;
  path: Path;
  /** The fault lies in the member's name, not in its value. */
  inName?: boolean;
}

/** An entry of a member that takes one value or a list. */
export interface Located<Value> {
  value: Value;
  path: Path;
}
