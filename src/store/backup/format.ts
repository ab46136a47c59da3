import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { pipeline, Readable } from "node:stream";
import { createGunzip, createGzip } from "node:zlib";
import { z } from "zod";
import { badInput, type GatewayError } from "../../common/errors.js";
import { isRecord } from "../../common/json.js";
import type { Keyring } from "../../keys/keyring.js";

// A backup is gzipped JSON Lines: a header, each table followed by its rows, the sequences, and a trailer.

export const FORMAT = "certgate-backup";
export const FORMAT_VERSION = 1;
/** One row as text. A full CRL of a million entries takes about a third of this. */
export const MAX_LINE_BYTES: number = 256 * 1024 * 1024;
const MAX_HEADER_BYTES = 1024 * 1024;

const headerSchema = z.object({
  format: z.literal(FORMAT),
  version: z.literal(FORMAT_VERSION),
  createdAt: z.iso.datetime(),
  /** The version of certgate that wrote it. */
  writtenBy: z.string(),
  migrations: z.array(z.string()),
  /** The keys that its secrets are sealed with. The first also seals the trailer. */
  masterKeyIds: z.tuple([z.string()], z.string()),
});
const tableSchema = z.strictObject({ table: z.string(), columns: z.array(z.string()) });
const sequenceSchema = z.strictObject({
  sequence: z.string(),
  lastValue: z.string().regex(/^-?\d+$/),
  isCalled: z.boolean(),
});
const trailerSchema = z.strictObject({ sha256: z.string(), seal: z.string() });
const markerSchema = z.union([tableSchema, sequenceSchema, trailerSchema]);

export type Header = z.output<typeof headerSchema>;
export type TableStart = z.output<typeof tableSchema>;
export type SequenceState = z.output<typeof sequenceSchema>;

/** Each row is a JSON array of strings and nulls, kept as text from the database to the file and back. */
export type Part = { header: Header } | TableStart | { rows: string[] } | SequenceState;

export interface BackupSummary {
  createdAt: string;
  writtenBy: string;
  masterKeyIds: string[];
  /** How many rows each has. */
  tables: Record<string, number>;
}

/** Passes the parts on, and counts them into `summary`. */
export async function* summarizing(parts: AsyncIterable<Part>, summary: BackupSummary): AsyncGenerator<Part> {
  let table = "";
  for await (const part of parts) {
    if ("header" in part) {
      const { createdAt, writtenBy, masterKeyIds } = part.header;
      Object.assign(summary, { createdAt, writtenBy, masterKeyIds });
    } else if ("table" in part) {
      table = part.table;
      summary.tables[table] = 0;
    } else if ("rows" in part) {
      summary.tables[table] = (summary.tables[table] ?? 0) + part.rows.length;
    }
    yield part;
  }
}

export function emptySummary(): BackupSummary {
  return { createdAt: "", writtenBy: "", masterKeyIds: [], tables: {} };
}

export function damaged(problem: string): GatewayError {
  return badInput("backup_damaged", `The backup is damaged or cut short: ${problem}`);
}

/** Anyone can recompute a checksum. Only the master key's holder can seal one. */
function sealBinding(sha256: string): string {
  return `backup/${sha256}`;
}

export function encodeBackup(parts: AsyncIterable<Part>, keyring: Keyring): AsyncIterable<Buffer> {
  const lines = Readable.from(encodeLines(parts, keyring), { objectMode: false });
  // A failure destroys the last stream, and so reaches whoever reads it.
  return pipeline(lines, createGzip({ level: 3, chunkSize: 256 * 1024 }), () => {});
}

async function* encodeLines(parts: AsyncIterable<Part>, keyring: Keyring): AsyncGenerator<Buffer> {
  const hash = createHash("sha256");
  let keyId: string | undefined;
  for await (const part of parts) {
    if ("header" in part) keyId = part.header.masterKeyIds[0];
    const text =
      "rows" in part ? part.rows.join("\n") : JSON.stringify("header" in part ? part.header : part);
    const bytes = Buffer.from(`${text}\n`);
    if (bytes.length > MAX_LINE_BYTES) throw new Error("A row is too large for a backup; use pg_dump");
    hash.update(bytes);
    yield bytes;
  }
  const sha256 = hash.digest("hex");
  const { sealed } = keyring.seal(sealBinding(sha256), new Uint8Array(), keyId);
  yield Buffer.from(`${JSON.stringify({ sha256, seal: sealed.toString("base64") })}\n`);
}

const NEWLINE = 0x0a;
const ROW_START = 0x5b;
const BATCH_BYTES = 512 * 1024;

/** The parts are proven genuine only once this has run to its end, so commit nothing before. */
export async function* decodeBackup(file: AsyncIterable<Uint8Array>, keyring: Keyring): AsyncGenerator<Part> {
  const hash = createHash("sha256");
  let header: Header | undefined;
  let hasEnded = false;
  let rows: string[] = [];
  let rowBytes = 0;

  for await (const lines of linesOf(file)) {
    for (const line of lines) {
      if (hasEnded) throw damaged("something follows its end");
      const isRow = header !== undefined && line[0] === ROW_START;
      if (rows.length > 0 && (!isRow || rowBytes > BATCH_BYTES)) {
        yield { rows };
        [rows, rowBytes] = [[], 0];
      }

      if (!header) {
        header = readHeader(line, keyring);
        yield { header };
      } else if (isRow) {
        rows.push(line.toString("utf8", 0, line.length - 1));
        rowBytes += line.length;
      } else {
        const { data: marker } = markerSchema.safeParse(parseLine(line));
        if (!marker) throw damaged("a line cannot be read");
        if ("sha256" in marker) {
          checkTrailer(marker, { sha256: hash.copy().digest("hex"), header, keyring });
          hasEnded = true;
        } else yield marker;
      }
      hash.update(line);
    }
  }
  if (!header) throw notABackup();
  if (!hasEnded) throw damaged("its checksum is missing");
}

function parseLine(line: Buffer): unknown {
  try {
    return JSON.parse(line.toString());
  } catch {
    return undefined;
  }
}

function notABackup(): GatewayError {
  const hint =
    "It must be the file as `certgate backup` wrote it: not unpacked, encrypted, or copied as text";
  return badInput("backup_unrecognized", `This is not a certgate backup. ${hint}`);
}

function readHeader(line: Buffer, keyring: Keyring): Header {
  const parsed = parseLine(line);
  if (!isRecord(parsed) || parsed.format !== FORMAT) throw notABackup();
  if (typeof parsed.version === "number" && parsed.version > FORMAT_VERSION)
    throw badInput(
      "backup_too_new",
      `The backup has format ${parsed.version}; upgrade certgate to restore it`,
    );
  const { data: header } = headerSchema.safeParse(parsed);
  if (!header) throw damaged("its header cannot be read");

  const missing = header.masterKeyIds.filter((id) => !keyring.has(id));
  if (missing.length > 0) {
    throw badInput(
      "master_key_wrong",
      `Wrong master key: the backup needs the key with the id ${missing.join(" and ")}, and was given ${keyring.ids.join(" and ")}. ` +
        "Set CERTGATE_MASTER_KEY, and CERTGATE_OTHER_MASTER_KEYS if it was made during a rotation",
    );
  }
  return header;
}

function checkTrailer(
  trailer: z.output<typeof trailerSchema>,
  { sha256, header, keyring }: { sha256: string; header: Header; keyring: Keyring },
): void {
  if (trailer.sha256 !== sha256) throw damaged("its checksum does not match");
  try {
    const sealed = Buffer.from(trailer.seal, "base64");
    keyring.open({ id: sealBinding(sha256), masterKeyId: header.masterKeyIds[0], sealed });
  } catch {
    throw damaged("it was changed by someone without the master key");
  }
}

/** The lines that each piece of the file completes, with their line ends. */
async function* linesOf(file: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer[]> {
  let unfinished: Buffer[] = [];
  let unfinishedBytes = 0;
  let isFirstLine = true;
  for await (const chunk of gunzipped(file)) {
    const lines: Buffer[] = [];
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end !== -1; end = chunk.indexOf(NEWLINE, start)) {
      const rest = chunk.subarray(start, end + 1);
      lines.push(unfinishedBytes > 0 ? Buffer.concat([...unfinished, rest]) : rest);
      [unfinished, unfinishedBytes, isFirstLine, start] = [[], 0, false, end + 1];
    }
    unfinished.push(chunk.subarray(start));
    unfinishedBytes += chunk.length - start;
    if (isFirstLine && unfinishedBytes > MAX_HEADER_BYTES) throw notABackup();
    if (unfinishedBytes > MAX_LINE_BYTES) throw damaged("a line is too long");
    yield lines;
  }
  if (unfinishedBytes > 0 && !isFirstLine) throw damaged("its last line is incomplete");
}

const GZIP_FIRST_BYTE = 0x1f;

async function* gunzipped(file: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  let firstByte: number | undefined;
  async function* watched(): AsyncGenerator<Uint8Array> {
    for await (const chunk of file) {
      firstByte ??= chunk[0];
      yield chunk;
    }
  }
  try {
    yield* pipeline(
      Readable.from(watched(), { objectMode: false }),
      createGunzip({ chunkSize: 256 * 1024 }),
      () => {},
    );
  } catch (error) {
    if (!String((error as { code?: unknown }).code).startsWith("Z_")) throw error;
    throw firstByte === GZIP_FIRST_BYTE ? damaged((error as Error).message) : notABackup();
  }
}
