import type { Buffer } from "node:buffer";
import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { type Command, InvalidArgumentError } from "commander";
import { everyItem, type Page } from "../client/index.js";
import { badInput, messageOf } from "../common/errors.js";
import { isRecord, parseJson } from "../common/json.js";
import { decodeText } from "../common/text.js";
import { hasCode } from "../runtime/files.js";
import { remark } from "./output.js";

/** `-` is standard input. */
export async function readInputFile(path: string): Promise<Buffer> {
  try {
    return await (path === "-" ? buffer(process.stdin) : readFile(path));
  } catch (error) {
    throw badInput(
      "file_unreadable",
      `Cannot read ${path}: ${hasCode(error, "ENOENT") ? "no such file" : messageOf(error)}`,
    );
  }
}

export async function readTextFile(path: string): Promise<string> {
  return decodeText(await readInputFile(path), path);
}

export async function readJsonFile(path: string): Promise<Record<string, unknown>> {
  const parsed = parseJson(await readInputFile(path), path);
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
  const name = pair.slice(0, split);
  if (Object.hasOwn(earlier, name)) throw new InvalidArgumentError(`${name} is given twice.`);
  return { ...earlier, [name]: pair.slice(split + 1) };
}

export function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

const UNIT_SECONDS: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400 };

export function durationSeconds(text: string): number {
  const [, count, unit = ""] = /^(\d{1,9})([smhd])$/.exec(text) ?? [];
  if (count === undefined) throw new InvalidArgumentError("Write it like 90s, 15m, 12h or 30d.");
  return Number(count) * (UNIT_SECONDS[unit] as number);
}

/** An RFC 3339 time from one, from a date, or from a duration counted from now (`30d`, or `-30d` for the past). */
export function instant(text: string): string {
  const [, sign, duration] = /^(-?)(\d+[smhd])$/.exec(text) ?? [];
  if (duration) return new Date(Date.now() + (sign ? -1000 : 1000) * durationSeconds(duration)).toISOString();
  return /^\d{4}-\d\d-\d\d$/.test(text) ? `${text}T00:00:00Z` : text;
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
