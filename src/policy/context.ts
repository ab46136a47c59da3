import { quote } from "../common/errors.js";
import { canonicalKey, isRepeatableKey } from "./catalogue/subject.js";
import { POLICY_LIMITS } from "./limits.js";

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

function isValue(value: unknown): boolean {
  return (
    typeof value === "string" || (Array.isArray(value) && value.every((item) => typeof item === "string"))
  );
}

function entryOf(key: string, value: string | readonly string[]): ContextEntry | undefined {
  if (typeof value === "string") return { values: [value], shape: "single" };
  if (value.length === 0) return undefined;
  return isRepeatableKey(key) ? singleValued(value) : { values: value, shape: "list" };
}

/** Two spellings of one key, such as tags `Team` and `team`: neither may hide the other. */
function merge(first: ContextEntry, second: ContextEntry): ContextEntry {
  const values = [...first.values, ...second.values];
  return first.shape === "list" && second.shape === "list" ? { values, shape: "list" } : singleValued(values);
}

/** Shared by all requests, since they bring the same ARNs, addresses and numbers again and again. */
const parsed = new WeakMap<Parser<unknown>, Map<string, unknown>>();
const MAX_PARSED = 1000;

/** One request's resource and keys. Policies read few of the keys, so each is normalised when first asked for. */
export class Context {
  readonly resource: string;
  /** The same request under the caller's other name, if it has one. Only variables read it. */
  readonly alias: Context | undefined;
  private readonly keys: readonly string[];
  private readonly values: readonly (RequestContext[string] | undefined)[];
  private readonly entries = new Map<string, ContextEntry | undefined>();

  constructor(resource: string, given: RequestContext, alias?: RequestContext) {
    this.resource = resource;
    this.alias = alias && new Context(resource, { ...given, ...alias });
    this.keys = Object.keys(given).map(canonicalKey);
    this.values = Object.values(given);
    const wrong = this.values.findIndex((value) => value !== undefined && !isValue(value));
    if (wrong !== -1) {
      throw new TypeError(
        `The value of ${quote(this.keys[wrong] as string)} is neither text nor a list of texts`,
      );
    }
  }

  get(key: string): ContextEntry | undefined {
    if (!this.entries.has(key)) this.entries.set(key, this.find(key));
    return this.entries.get(key);
  }

  private find(key: string): ContextEntry | undefined {
    let found: ContextEntry | undefined;
    for (let at = this.keys.indexOf(key); at !== -1; at = this.keys.indexOf(key, at + 1)) {
      const value = this.values[at];
      const entry = value === undefined ? undefined : entryOf(key, value);
      if (entry) found = found ? merge(found, entry) : entry;
    }
    return found;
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
