import { getLocation, printParseErrorCode, visit } from "jsonc-parser";
import { badInput, type GatewayError, quote } from "./errors.js";
import { decodeText, positionAt, stripByteOrderMark } from "./text.js";

export const MAX_JSON_DEPTH = 64;

/**
 * Parses JSON as people save it (any Unicode encoding, byte-order mark), and refuses what
 * `JSON.parse` would silently misread: a repeated member, or an integer it would round.
 */
export function parseJson(input: string | Uint8Array, what: string): unknown {
  const text = typeof input === "string" ? stripByteOrderMark(input) : decodeText(input, what);
  checkStructure(text, what);
  try {
    return JSON.parse(text);
  } catch {
    throw syntaxError(text, what);
  }
}

function errorAt(text: string, offset: number, code: string, message: string): GatewayError {
  const { line, column } = positionAt(text, offset);
  return badInput(code, `${message} (line ${line}, column ${column})`, { extra: { line, column } });
}

/** One pass over the tokens, before any value is built. Syntax is left to `JSON.parse`. */
function checkStructure(text: string, what: string): void {
  const openMembers: Set<string>[] = [];
  const token = /["{}[\]]|(?<![\d.])\d{16,}(?![\d.eE])/g;
  const colon = /\s*:/y;

  for (let match = token.exec(text); match; match = token.exec(text)) {
    const [found] = match;
    if (found === "{" || found === "[") {
      if (openMembers.push(new Set()) > MAX_JSON_DEPTH) {
        throw errorAt(
          text,
          match.index,
          "json_too_deep",
          `${what} nests deeper than ${MAX_JSON_DEPTH} levels`,
        );
      }
    } else if (found === "}" || found === "]") {
      openMembers.pop();
    } else if (found === '"') {
      const end = endOfString(text, match.index);
      if (end === undefined) return;
      token.lastIndex = end;
      colon.lastIndex = end;
      if (!colon.test(text)) continue;

      const name = memberName(text.slice(match.index, end));
      const members = openMembers.at(-1);
      if (name === undefined || !members) return;
      if (members.has(name)) {
        const message = `${what} repeats the member ${quote(name)}; only one would count, so merge them`;
        throw errorAt(text, match.index, "json_repeated_member", message);
      }
      // Copying an object drops or misapplies this member, so a condition under it would vanish.
      if (name === "__proto__") {
        throw errorAt(text, match.index, "json_invalid", `${what} may not have a member named "__proto__"`);
      }
      members.add(name);
    } else if (!Number.isSafeInteger(Number(found))) {
      // The path finder would recurse without limit through text that is not JSON.
      if (!isJson(text)) return;
      const path = pathAt(text, match.index);
      const message = `${what} has a number too large to read exactly at ${path}; put it in quotes`;
      throw errorAt(text, match.index, "json_number_inexact", message);
    }
  }
}

/** The offset just past the quote that closes the string opened at `start`. */
function endOfString(text: string, start: number): number | undefined {
  for (let at = text.indexOf('"', start + 1); at !== -1; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text[at - 1 - backslashes] === "\\") backslashes++;
    if (backslashes % 2 === 0) return at + 1;
  }
  return undefined;
}

function memberName(literal: string): string | undefined {
  if (!literal.includes("\\")) return literal.slice(1, -1);
  try {
    return JSON.parse(literal);
  } catch {
    return undefined;
  }
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function pathAt(text: string, offset: number): string {
  return formatPath(getLocation(text, offset).path) || "the top";
}

function syntaxError(text: string, what: string): GatewayError {
  if (text.trim() === "") return badInput("json_invalid", `${what} is empty; it must be JSON`);
  if (looksLikeYaml(text)) {
    const advice = "only JSON is read. Convert it, or have the AWS CLI print it with --output json";
    return errorAt(text, 0, "json_invalid", `${what} looks like YAML, and ${advice}`);
  }
  let fault = errorAt(text, 0, "json_invalid", `${what} is not valid JSON`);
  try {
    visit(
      text,
      {
        onError(code, offset) {
          const reason = describeFault(text, offset) ?? spaced(printParseErrorCode(code));
          fault = errorAt(text, offset, "json_invalid", `${what} is not valid JSON: ${reason}`);
          throw fault;
        },
      },
      { disallowComments: true },
    );
  } catch {
    // Thrown above to stop at the first fault.
  }
  return fault;
}

function looksLikeYaml(text: string): boolean {
  const lines = text
    .slice(0, 4096)
    .split(/[\r\n]/)
    .map((line) => line.trim());
  const first = lines.find((line) => line !== "" && !line.startsWith("#")) ?? "";
  return /^(?:---(?:\s|$)|%YAML|(?:- +)?[A-Za-z][\w-]*:(?:\s|$))/.test(first);
}

function describeFault(text: string, offset: number): string | undefined {
  const character = text.charAt(offset);
  if (/[“”‘’']/.test(character)) return 'use straight double quotes (")';
  if (text.startsWith("```", offset)) return "remove the lines of Markdown's code fence";
  if (/^-?(?:NaN|Infinity|None|True|False|undefined)\b/.test(text.slice(offset, offset + 11)))
    return "JSON has no such word; use a number, text in quotes, true, false or null";
  if (character === "/") return "comments are not allowed";
  if (/[\u00a0\u200b\u3000]/.test(character)) return "replace the non-breaking or invisible space";
  if (/[}\]]/.test(character) && text.slice(0, offset).trimEnd().endsWith(",")) {
    return "remove the trailing comma";
  }
  return undefined;
}

function spaced(camelCase: string): string {
  return camelCase.replace(/(?<=[a-z])(?=[A-Z])/g, " ").toLowerCase();
}

/** Writes a path as `Statement[0].Action`. */
export function formatPath(path: readonly PropertyKey[]): string {
  return path
    .map((part, index) => (typeof part === "number" ? `[${part}]` : `${index ? "." : ""}${String(part)}`))
    .join("");
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** JSON with members sorted, so that equal values give equal text. */
export function canonicalJson(value: unknown): string {
  return JSON.stringify(value, (_name, member: unknown) =>
    isRecord(member)
      ? Object.fromEntries(Object.entries(member).sort(([a], [b]) => (a < b ? -1 : 1)))
      : member,
  );
}
