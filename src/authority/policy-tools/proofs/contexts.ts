import { canonicalKey, type RequestContext } from "../../../policy/index.js";

/** `isWanted` gets each key in its canonical spelling. */
export function only(context: RequestContext, isWanted: (key: string) => boolean): RequestContext {
  return Object.fromEntries(Object.entries(context).filter(([name]) => isWanted(canonicalKey(name))));
}

/** Whatever the spelling of the keys. */
export function replaced(context: RequestContext, overrides: RequestContext): RequestContext {
  const overridden = Object.keys(overrides).map(canonicalKey);
  return { ...only(context, (key) => !overridden.includes(key)), ...overrides };
}
