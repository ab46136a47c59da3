import type { Policy } from "../policy/index.js";

/** Every key, in lower case, that these policies read in a condition or as a variable. */
export function keysReadBy(policies: readonly Policy[]): Set<string> {
  const tests = policies
    .flatMap(({ statements }) => statements)
    .flatMap(({ resources, conditions }) => [resources, ...conditions]);
  return new Set(tests.flatMap((test) => test?.reads ?? []));
}
