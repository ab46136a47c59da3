import { ANY_ONE, ANY_RUN, formatGlob, type Glob, type GlobToken, matchGlob } from "./glob.js";
import type { Operator } from "./operators.js";
import type { Truth } from "./truth.js";
import type { TestMaker } from "./variables.js";

// Two keys are not compared as plain text, because a client does not read them as plain text.

export const HOST_NAMES_KEY = "pki:hostnames";
export const NAMES_KEY = "pki:names";

export const LABEL_CHARACTER = /^[a-z0-9_-]$/;
export const MAX_LABEL_LENGTH = 63;
/** No pattern holds this noncharacter, so whatever matches it matches any character. */
export const ANY_CHARACTER = "\uffff";

/** Whether the pattern matches every host that the wildcard name covers. "No" may also mean "not proven". */
function matchesEveryHost(pattern: Glob, name: string): boolean {
  const singles = pattern.filter((token) => token === ANY_ONE).length;
  if (singles > 0 && !/^\*\.[^*]*$/.test(name)) return false;
  // Once a label is longer than all the `?` together, a `*` takes part of it, and would take any more.
  for (let length = 1; length <= Math.min(singles + 1, MAX_LABEL_LENGTH); length++) {
    if (!matchGlob(pattern, name.replaceAll("*", ANY_CHARACTER.repeat(length)))) return false;
  }
  return true;
}

/** Whether the pattern matches some host that the wildcard name covers. */
function matchesSomeHost(pattern: Glob, name: string): boolean {
  // A wildcard that is a whole label stands for one character or more; one inside a label, for none or more.
  const steps = [...name.replace(/(?<=^|\.)\*(?=\.|$)/g, "?*")];
  const tokens = pattern.flatMap<GlobToken>((token) => (typeof token === "string" ? [...token] : [token]));
  const fits = (token: GlobToken, step: string): boolean =>
    typeof token !== "string" ||
    (step === "?" || step === "*" ? LABEL_CHARACTER.test(token) : token === step);

  // reached[n]: the tokens so far can have used up the first n steps.
  let reached = Array.from({ length: steps.length + 1 }, (_, at) => at === 0);
  const passRuns = (isAnything: boolean): void => {
    for (const [at, step] of steps.entries())
      if (reached[at] && (isAnything || step === "*")) reached[at + 1] = true;
  };
  for (const token of tokens) {
    passRuns(token === ANY_RUN);
    if (token === ANY_RUN) continue;
    const next = reached.map(() => false);
    for (const [at, step] of steps.entries()) {
      if (reached[at] && fits(token, step)) next[step === "*" ? at : at + 1] = true;
    }
    if (!next.includes(true)) return false;
    reached = next;
  }
  passRuns(false);
  return reached[steps.length] === true;
}

/** A wildcard name stands for each host that it covers. If they disagree, an Allow fails and a Deny fires. */
function overHosts({ name, comparison }: Operator): TestMaker {
  return (glob) => {
    const plain = comparison.makeTest(glob);
    const pattern = name.includes("IgnoreCase") ? [formatGlob(glob).toLowerCase()] : glob;
    if (!plain) return undefined;
    return (value, context): Truth => {
      if (!value.includes("*")) return plain(value, context);
      if (matchesEveryHost(pattern, value)) return "yes";
      return matchesSomeHost(pattern, value) ? "doubt" : "no";
    };
  };
}

export const HOST_AS_COMMON_NAME = /^cn:[\w.*?-]*$/;

/** Such as `cn:*.example.com`, but neither `cn:*` nor `cn:*@example.com`. */
export function isHostPattern(glob: Glob): boolean {
  const text = formatGlob(glob);
  return HOST_AS_COMMON_NAME.test(text) && text.includes(".");
}

/** `cn:*.example.com` means hosts. It matches `cn:admin,OU=x.example.com` as text, but its author did not mean that. */
function overNames({ comparison }: Operator): TestMaker {
  return (glob) => {
    const plain = comparison.makeTest(glob);
    if (!plain || !isHostPattern(glob)) return plain;
    return (value, context): Truth => {
      const truth = plain(value, context);
      return truth === "yes" && !HOST_AS_COMMON_NAME.test(value) ? "doubt" : truth;
    };
  };
}

/** How the operator compares one of the policy's values with one value of this key. */
export function testMakerFor(key: string, operator: Operator): TestMaker {
  if (operator.comparison.type !== "String") return operator.comparison.makeTest;
  if (key === HOST_NAMES_KEY) return overHosts(operator);
  return key === NAMES_KEY ? overNames(operator) : operator.comparison.makeTest;
}
