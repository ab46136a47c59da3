import { quote } from "../common/errors.js";
import { canonicalKey, isSubjectKey } from "./catalogue/subject.js";
import { POLICY_LIMITS } from "./model.js";

/** Condition keys, in any case, and their values. An empty list is an absent key. */
export type RequestContext = Readonly<Record<string, string | readonly string[]>>;

export interface ContextEntry {
  /** Never empty. */
  values: readonly string[];
  /** `repeated` is a single-valued key that nevertheless has several values. */
  shape: "single" | "list" | "repeated";
}

type Parser<Parsed> = (text: string) => Parsed;

function singleValued(values: readonly string[]): ContextEntry {
  const distinct = [...new Set(values)];
  return { values: distinct, shape: distinct.length === 1 ? "single" : "repeated" };
}

function entryOf(key: string, value: string | readonly string[]): ContextEntry | undefined {
  if (typeof value === "string") return { values: [value], shape: "single" };
  if (!Array.isArray(value) || value.some((item) => typeof item !== "string")) {
    throw new TypeError(`The value of ${quote(key)} is neither text nor a list of texts`);
  }
  if (value.length === 0) return undefined;
  return isSubjectKey(key) ? singleValued(value) : { values: value, shape: "list" };
}

/** Two spellings of one key, such as tags `Team` and `team`: neither may hide the other. */
function merge(first: ContextEntry, second: ContextEntry): ContextEntry {
  const values = [...first.values, ...second.values];
  return first.shape === "list" && second.shape === "list" ? { values, shape: "list" } : singleValued(values);
}

/** Shared by all requests, since they bring the same ARNs, addresses and numbers again and again. */
const parsed = new WeakMap<Parser<unknown>, Map<string, unknown>>();
const MAX_PARSED = 1000;

/** One request's resource and keys, each normalised and parsed once. */
export class Context {
  readonly resource: string;
  private readonly entries = new Map<string, ContextEntry>();

  constructor(resource: string, keys: RequestContext) {
    this.resource = resource;
    for (const name of Object.keys(keys)) {
      const value = keys[name];
      if (value === undefined) continue;
      const key = canonicalKey(name);
      const entry = entryOf(key, value);
      const earlier = this.entries.get(key);
      if (entry) this.entries.set(key, earlier ? merge(earlier, entry) : entry);
    }
  }

  get(key: string): ContextEntry | undefined {
    return this.entries.get(key);
  }

  parse<Parsed>(parser: Parser<Parsed>, text: string): Parsed {
    let results = parsed.get(parser);
    if (!results) {
      results = new Map();
      parsed.set(parser, results);
    }
    let result = results.get(text);
    if (result === undefined && !results.has(text)) {
      result = parser(text);
      if (results.size >= MAX_PARSED) results.clear();
      if (text.length <= POLICY_LIMITS.valueLength) results.set(text, result);
    }
    return result as Parsed;
  }
}
