export const ANY_RUN = 0;
export const ANY_ONE = 1;

/** Literal text and wildcards. Literals are never rescanned, so a `*` inside one stays literal. */
export type GlobToken = string | typeof ANY_RUN | typeof ANY_ONE;
export type Glob = readonly GlobToken[];

export function parseGlob(pattern: string): Glob {
  return pattern
    .split(/(\*+|\?)/)
    .filter((piece) => piece !== "")
    .map((piece) => {
      if (piece === "?") return ANY_ONE;
      return piece.startsWith("*") ? ANY_RUN : piece;
    });
}

export function formatGlob(glob: Glob): string {
  let text = "";
  for (const token of glob) text += typeof token === "string" ? token : "*?".charAt(token);
  return text;
}

export function isLiteral(glob: Glob): boolean {
  return glob.every((token) => typeof token === "string");
}

function afterCodePoint(text: string, at: number): number {
  return at + ((text.codePointAt(at) ?? 0) > 0xffff ? 2 : 1);
}

/**
 * Matches the whole text. Only the latest `*` is ever retried, so the cost is at most the product
 * of the two lengths, however many wildcards there are.
 */
export function matchGlob(glob: Glob, text: string): boolean {
  const last = glob[glob.length - 1];
  if (typeof last === "string" && !text.endsWith(last)) return false;

  let index = 0;
  let at = 0;
  let retryIndex = -1;
  let retryAt = 0;
  while (index < glob.length || at < text.length) {
    const token = glob[index];
    if (token === ANY_RUN) {
      if (++index === glob.length) return true;
      retryIndex = index;
      retryAt = at;
    } else if (token === ANY_ONE && at < text.length) {
      at = afterCodePoint(text, at);
      index++;
    } else if (typeof token === "string" && text.startsWith(token, at)) {
      at += token.length;
      index++;
    } else {
      if (retryIndex === -1 || retryAt >= text.length) return false;
      retryAt = afterCodePoint(text, retryAt);
      const next = glob[retryIndex];
      if (typeof next === "string") retryAt = text.indexOf(next, retryAt);
      if (retryAt === -1) return false;
      index = retryIndex;
      at = retryAt;
    }
  }
  return true;
}

export const ARN_FIELDS = 6;

/** Cuts a pattern at its first five colons, into the fields of an ARN. */
export function splitArnPattern<Token>(tokens: readonly (Token | string)[]): (Token | string)[][] {
  let field: (Token | string)[] = [];
  const fields = [field];
  for (const token of tokens) {
    if (typeof token !== "string") {
      field.push(token);
      continue;
    }
    let rest = token;
    while (fields.length < ARN_FIELDS && rest.includes(":")) {
      const colon = rest.indexOf(":");
      if (colon > 0) field.push(rest.slice(0, colon));
      rest = rest.slice(colon + 1);
      field = [];
      fields.push(field);
    }
    if (rest !== "") field.push(rest);
  }
  return fields;
}
