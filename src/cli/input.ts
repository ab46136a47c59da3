import type { Buffer } from "node:buffer";
import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { type Command, InvalidArgumentError } from "commander";
import { everyItem, type Page } from "../client/index.js";
import { badInput, type GatewayError, messageOf, quote } from "../common/errors.js";
import { isRecord, parseJson } from "../common/json.js";
import { addSpan, parseSpan } from "../common/span.js";
import { decodeText, isInQuotes } from "../common/text.js";
import { hasCode } from "../runtime/files.js";
import { remark } from "./output.js";

/** `-` is standard input. */
export async function readInputFile(path: string): Promise<Buffer> {
  try {
    return await (path === "-" ? buffer(process.stdin) : readFile(path));
  } catch (error) {
    throw unreadableFile(path, error);
  }
}

export function unreadableFile(path: string, cause: unknown): GatewayError {
  const why = hasCode(cause, "ENOENT") ? "no such file" : messageOf(cause);
  return badInput("file_unreadable", `Cannot read ${path}: ${why}`);
}

export async function readTextFile(path: string): Promise<string> {
  return decodeText(await readInputFile(path), path);
}

/** Spaces and quotes may belong to a passphrase, so only an env file's line ending is dropped. */
function passphraseSetting(): string | undefined {
  const passphrase = process.env.CERTGATE_KEY_PASSPHRASE?.replace(/[\r\n]+$/, "");
  if (passphrase && isInQuotes(passphrase))
    remark("Warning: the quotes around CERTGATE_KEY_PASSPHRASE are taken as part of the passphrase");
  return passphrase;
}

/** The first line of the file; without one, CERTGATE_KEY_PASSPHRASE. */
export async function readPassphrase(path: string | undefined): Promise<string | undefined> {
  if (path === undefined) return passphraseSetting();
  return (await readTextFile(path)).split(/[\r\n]/, 1)[0];
}

export async function readJsonFile(path: string): Promise<Record<string, unknown>> {
  return jsonObjectIn(await readTextFile(path), path);
}

export function jsonObjectIn(text: string, path: string): Record<string, unknown> {
  const parsed = parseJson(text, path);
  if (!isRecord(parsed)) throw badInput("json_invalid", `${path} must hold a JSON object`);
  return parsed;
}

// Parsers for commander's options.

export function repeatable(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function keyValue(pair: string, earlier: Record<string, string> = {}): Record<string, string> {
  const split = pair.indexOf("=");
  if (split < 1) throw new InvalidArgumentError("Write it as name=value.");
  const [name, value] = [pair.slice(0, split), pair.slice(split + 1)];
  if (name !== name.trim())
    throw new InvalidArgumentError(`Write it without the spaces: ${name.trim()}=${value.trim()}`);
  if (/^Key=.*,\s*Value=/s.test(pair))
    throw new InvalidArgumentError("Write it as name=value, without Key= and Value=.");
  if (Object.hasOwn(earlier, name)) throw new InvalidArgumentError(`${name} is given twice.`);
  const doubt = doubtAbout(value);
  if (doubt) remark(`Warning: the value of ${name} is ${quote(value)}, ${doubt}`);
  return { ...earlier, [name]: value };
}

function doubtAbout(value: string): string | undefined {
  if (/[,;\s][\w:./-]+\s*=[^=]/.test(value)) return "all of it; for several pairs, repeat the option";
  if (value !== value.trim()) return "with the spaces; write name=value without any";
  return isInQuotes(value) ? "with the quotes; write name=value without any" : undefined;
}

export function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

const SPAN_ADVICE = 'a count and a unit, such as 15m, 12h, 90d, 6mo, 40y, "90 days" or P90D';

/** A certificate's lifetime, in the one form that the gateway takes. */
export function validitySpan(text: string): string {
  const span = parseSpan(text);
  if (span) return `${span.count}${span.unit}`;
  const detail = `--validity must be ${SPAN_ADVICE}, and cannot add days to months or years; not ${quote(text)}`;
  throw badInput("validity_invalid", detail);
}

export function durationSeconds(text: string): number {
  const [span, now] = [parseSpan(text), new Date()];
  const seconds = span ? (addSpan(now, span).getTime() - now.getTime()) / 1000 : Number.NaN;
  if (Number.isNaN(seconds)) throw new InvalidArgumentError(`It must be ${SPAN_ADVICE}.`);
  return seconds;
}

/** An RFC 3339 time from one, from a date, or from a span counted from now: `30d`, or `-30d` or `30 days ago`. */
export function instant(text: string): string {
  const span = parseSpan(text.replace(/^(?:[-+]|in )| ago$/g, ""));
  if (!span) return /^\d{4}-\d\d-\d\d$/.test(text) ? `${text}T00:00:00Z` : text;
  const time = addSpan(new Date(), { ...span, count: /^-| ago$/.test(text) ? -span.count : span.count });
  if (Number.isNaN(time.getTime())) throw new InvalidArgumentError("It is too far from now.");
  return time.toISOString();
}

export async function allItems<Item>(
  fetchPage: (cursor: string | undefined) => Promise<Page<Item> & { unreadable?: string[] | undefined }>,
): Promise<Item[]> {
  const items: Item[] = [];
  const notingGaps = async (cursor: string | undefined): Promise<Page<Item>> => {
    const page = await fetchPage(cursor);
    if (cursor === undefined && page.unreadable)
      remark(`Left out, as the gateway cannot read what is stored: ${page.unreadable.join(", ")}`);
    return page;
  };
  for await (const item of everyItem(notingGaps)) items.push(item);
  return items;
}

/** A command such as `policy`, which several files add subcommands to. */
export function commandGroup(program: Command, name: string, description: string): Command {
  return (
    program.commands.find((command) => command.name() === name) ??
    program.command(name).description(description)
  );
}
