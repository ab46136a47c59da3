import { quote } from "../common/errors.js";
import { nearest } from "../common/suggest.js";
import { POLICY_LIMITS } from "./limits.js";
import type { Located, Path, Problem } from "./problem.js";

const MAX_PROBLEMS = 100;

/** `Did you mean "x"?` if a candidate is close, else the given advice. */
export function suggest(word: string, candidates: Iterable<string>, otherwise: string): string {
  const suggestion = nearest(word, candidates);
  return suggestion === undefined ? otherwise : `Did you mean "${suggestion}"?`;
}

/** Reads the members of a document, collecting its faults and holding it to the size limits. */
export class DocumentReader {
  readonly problems: Problem[] = [];
  private valueCount = 0;
  private totalLength = 0;
  private oversized = false;
  /** The document was accepted once, so limits and rules of style, which may have tightened since, do not apply. */
  readonly isStored: boolean;

  constructor(isStored: boolean) {
    this.isStored = isStored;
  }

  /** Whether reading on would be wasted. */
  get exhausted(): boolean {
    return this.oversized || this.problems.length >= MAX_PROBLEMS;
  }

  fault(path: Path, message: string, fix: string): undefined {
    this.report({ code: "grammar", path, message, fix });
  }

  report(problem: Problem): void {
    if (!this.exhausted) this.problems.push(problem);
  }

  tooLarge(path: Path, message: string): void {
    this.report({ code: "too_large", path, message, fix: "Shorten or split the policy" });
    this.oversized = true;
  }

  onlyMembers(object: Record<string, unknown>, allowed: readonly string[], path: Path): void {
    for (const name of Object.keys(object)) {
      if (this.exhausted) return;
      if (allowed.includes(name)) continue;
      this.report({
        code: "grammar",
        path: [...path, name],
        inName: true,
        message: `${quote(name)} is not allowed here`,
        fix: suggest(name, allowed, `Use only ${allowed.join(", ")}`),
      });
    }
  }

  /** Counts a text against the limits. */
  admit(text: string, path: Path): boolean {
    if (this.isStored) return true;
    const { values, valueLength, totalLength } = POLICY_LIMITS;
    this.totalLength += text.length;
    if (text.length > valueLength) {
      this.tooLarge(path, `A value has more than ${valueLength} characters`);
    } else if (++this.valueCount > values || this.totalLength > totalLength) {
      this.tooLarge([], `The policy has more than ${values} values or ${totalLength} characters in them`);
    }
    return !this.oversized;
  }

  /** One value or a list of them. With `scalars`, numbers and booleans count as their text. */
  texts(member: unknown, path: Path, options: { scalars?: boolean } = {}): Located<string>[] {
    const items: unknown[] = Array.isArray(member) ? member : [member];
    if (items.length === 0) this.fault(path, "The list is empty", "Give at least one value");

    const texts: Located<string>[] = [];
    for (const [index, item] of items.entries()) {
      if (this.exhausted) break;
      const itemPath = Array.isArray(member) ? [...path, index] : path;
      const isScalar = typeof item === "number" || typeof item === "boolean";
      if (typeof item !== "string" && !(options.scalars && isScalar)) {
        this.fault(itemPath, "The value has the wrong type", "Give a string or a list of strings");
      } else if (this.admit(String(item), itemPath)) {
        texts.push({ value: String(item), path: itemPath });
      }
    }
    return texts;
  }
}
