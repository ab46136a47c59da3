import { readdir, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import type { z } from "zod";
import { ENTRY_SCHEMAS, guardrailsFileSchema, SECTIONS, type Section } from "../../api/policy-tools/plans.js";
import { type Assertion, assertionsFileSchema } from "../../api/policy-tools/reach.js";
import { nameSchema } from "../../api/shared.js";
import { badInput, GatewayError, messageOf } from "../../common/errors.js";
import { decodeTextLeniently } from "../../common/text.js";
import { validate } from "../../common/validate.js";
import { hasCode } from "../../runtime/files.js";
import { readInputFile, readJsonFile } from "../input.js";
import { readPolicyFile } from "../policy-file.js";

export interface EntryFile {
  name: string;
  path: string;
}

export interface ConfigFolder {
  entries: Record<Section, EntryFile[]>;
  /** Named as the policy that they test. */
  cases: EntryFile[];
  guardrails: string | undefined;
  assertions: string | undefined;
}

const CASES = /\.cases\.json$/i;
/** Files that are kept beside entries, and are none. */
const COMPANION = /\.(cases|schema|values|sda)\.json$/i;
/** Meant as an entry, surely; passing over it would leave it unsaved, or have it pruned. */
const NEARLY_JSON = /\.(ya?ml|json[c5]|json\.txt)$/i;
const GUARDRAILS_FILE = "guardrails.json";
const ASSERTIONS_FILE = "assertions.json";

export async function isFolder(path: string): Promise<boolean> {
  return (await stat(path).catch(() => undefined))?.isDirectory() ?? false;
}

export function entryName(path: string): string {
  return basename(path).replace(/(\.cases)?\.json$/i, "");
}

/** Without hidden files, and editors' backups and locks. */
async function pathsIn(folder: string): Promise<string[]> {
  try {
    const names = await readdir(folder);
    return names
      .filter((name) => !/^[.#~]/.test(name))
      .sort()
      .map((name) => join(folder, name));
  } catch (error) {
    const reason = hasCode(error, "ENOENT") ? "no such folder" : messageOf(error);
    throw badInput("file_unreadable", `Cannot read the folder ${folder}: ${reason}`);
  }
}

function isEntryFile(path: string): boolean {
  return /\.json$/i.test(path) && !COMPANION.test(path);
}

function misplaced(path: string, advice: string): GatewayError {
  return badInput("folder_invalid", `${path}: ${advice}`);
}

function entriesAmong(paths: readonly string[]): EntryFile[] {
  const unread = paths.find((path) => NEARLY_JSON.test(path));
  if (unread) throw misplaced(unread, "only NAME.json files are read; convert or rename it");
  const entries = new Map<string, EntryFile>();
  for (const path of paths.filter(isEntryFile)) {
    const name = entryName(path);
    if (!nameSchema.safeParse(name).success)
      throw misplaced(path, "a name may hold only letters, digits and _+=,.@-");
    if (entries.has(name)) throw misplaced(path, `another file is also named ${name}`);
    entries.set(name, { name, path });
  }
  return [...entries.values()];
}

async function pathsInSection(folder: string): Promise<string[]> {
  const paths = await pathsIn(folder);
  for (const path of paths) {
    if ((await isFolder(path)) && (await pathsIn(path)).some(isEntryFile)) {
      throw misplaced(path, `nested folders are not read; move its files up into ${folder}`);
    }
  }
  return paths;
}

async function isPolicyFile(path: string): Promise<boolean> {
  return /"Statement"\s*:/.test(decodeTextLeniently(await readInputFile(path)));
}

/** In a folder of policies, one may be called `assertions`. */
async function assertionsAmong(path: string | undefined): Promise<string | undefined> {
  return path !== undefined && !(await isPolicyFile(path)) ? path : undefined;
}

async function refuseStrayPolicies(paths: readonly string[]): Promise<void> {
  for (const path of paths.filter(isEntryFile)) {
    if (await isPolicyFile(path)) {
      throw misplaced(path, "beside folders such as roles/ or templates/, a policy belongs in policies/");
    }
  }
}

/** A folder with `policies/`, `roles/` and so on in it, or else a folder of policies. */
export async function scanFolder(folder: string): Promise<ConfigFolder> {
  const top = await pathsIn(folder);
  const named = (name: string): string | undefined =>
    top.find((path) => basename(path).toLowerCase() === name);
  const paths = new Map<Section, string[]>();
  for (const section of SECTIONS) {
    const path = named(section);
    if (path !== undefined) paths.set(section, await pathsInSection(path));
  }
  const isFlat = paths.size === 0;
  const assertions = await assertionsAmong(named(ASSERTIONS_FILE));
  if (isFlat)
    paths.set(
      "policies",
      (await pathsInSection(folder)).filter((path) => path !== assertions),
    );
  else await refuseStrayPolicies(top);

  const entries = Object.fromEntries(
    SECTIONS.map((section) => [section, entriesAmong(paths.get(section) ?? [])]),
  );
  const cases = paths.get("policies")?.filter((path) => CASES.test(path)) ?? [];
  return {
    entries: entries as ConfigFolder["entries"],
    cases: cases.map((path) => ({ name: entryName(path), path })),
    guardrails: isFlat ? undefined : named(GUARDRAILS_FILE),
    assertions,
  };
}

/** Runs `work`, and makes its refusal name the file. */
export function aboutFile<T>(path: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof GatewayError ? badInput(error.code, `${path}: ${error.message}`) : error;
  }
}

async function readChecked<Schema extends z.ZodType>(
  schema: Schema,
  path: string,
  read = readJsonFile,
): Promise<z.output<Schema>> {
  const json = await read(path);
  return aboutFile(path, () => validate(schema, json));
}

export type DesiredState = { [Name in Section]: Record<string, z.output<(typeof ENTRY_SCHEMAS)[Name]>> } & {
  guardrails?: z.output<typeof guardrailsFileSchema>;
};

export async function readDesiredState({ entries, guardrails }: ConfigFolder): Promise<DesiredState> {
  const state: Record<string, unknown> = {};
  for (const section of SECTIONS) {
    const specs: [string, unknown][] = [];
    const read = section === "policies" ? readPolicyFile : readJsonFile;
    for (const { name, path } of entries[section])
      specs.push([name, await readChecked(ENTRY_SCHEMAS[section], path, read)]);
    state[section] = Object.fromEntries(specs);
  }
  if (guardrails !== undefined) state.guardrails = await readChecked(guardrailsFileSchema, guardrails);
  return state as DesiredState;
}

export async function readAssertions({ assertions }: ConfigFolder): Promise<Assertion[]> {
  return assertions === undefined ? [] : (await readChecked(assertionsFileSchema, assertions)).assertions;
}
