import { Buffer } from "node:buffer";
import { Unzip, UnzipInflate, zipSync } from "fflate";
import readXlsxFile from "read-excel-file/universal";
import { badInput, GatewayError, messageOf } from "../../common/errors.js";

export interface Sheet {
  name: string;
  rows: string[][];
}

export const MAX_WORKBOOK_BYTES = 128 * 1024 * 1024;
/** The reader fills the whole rectangle from A1 to the furthest cell of each sheet. */
export const MAX_WORKBOOK_CELLS = 8_000_000;
const MAX_PARTS = 1000;
/** Deflate expands at most about a thousandfold, so a slice cannot overshoot the limit by much. */
const SLICE_BYTES = 16 * 1024;

function refusal(path: string, cause: string): GatewayError {
  return badInput("device_list_invalid", `${path} ${cause}; save the list as "CSV UTF-8"`);
}

/** Every sheet of an .xlsx file, each cell as the text that it stands for. */
export async function readWorkbook(bytes: Uint8Array, path: string): Promise<Sheet[]> {
  try {
    const parts = xmlParts(bytes, path);
    if (!parts.has("xl/workbook.xml")) throw refusal(path, "is a ZIP file, but no .xlsx workbook");
    const archive = zipSync(prepared(parts, path), { level: 0 });
    const sheets = await readXlsxFile(archive.buffer as ArrayBuffer);
    return sheets.map(({ sheet, data }) => ({ name: sheet, rows: data.map((row) => row.map(textOf)) }));
  } catch (error) {
    if (error instanceof GatewayError) throw error;
    throw refusal(path, `cannot be read as a workbook (${messageOf(error).slice(0, 120)})`);
  }
}

/** Counts what really comes out, since the sizes that an archive states may be false. */
function xmlParts(bytes: Uint8Array, path: string): Map<string, string> {
  const parts = new Map<string, string>();
  let [total, started] = [0, 0];
  const unzip = new Unzip((file) => {
    if (++started > MAX_PARTS) throw refusal(path, `has more than ${MAX_PARTS} parts`);
    if (!/^xl\/.*\.(?:xml|rels)$/.test(file.name)) return;
    const pieces: Uint8Array[] = [];
    file.ondata = (error, piece, isLast) => {
      if (error) throw error;
      total += piece.length;
      if (total > MAX_WORKBOOK_BYTES)
        throw refusal(path, `unpacks to more than ${MAX_WORKBOOK_BYTES / 2 ** 20} MiB`);
      pieces.push(piece);
      if (isLast) parts.set(file.name, Buffer.concat(pieces).toString());
    };
    file.start();
  });
  unzip.register(UnzipInflate);
  for (let at = 0; at < bytes.length; at += SLICE_BYTES)
    unzip.push(bytes.subarray(at, at + SLICE_BYTES), at + SLICE_BYTES >= bytes.length);
  return parts;
}

function prepared(parts: ReadonlyMap<string, string>, path: string): Record<string, Uint8Array> {
  const formats = numberFormats(parts.get("xl/styles.xml") ?? "");
  const files: Record<string, Uint8Array> = {};
  let cells = 0;
  for (const [name, xml] of parts) {
    const isSheet = /<(?:\w+:)?sheetData[\s>]/.test(xml);
    if (isSheet) cells += areaOf(xml);
    if (!(cells <= MAX_WORKBOOK_CELLS))
      throw refusal(path, `spans more than ${MAX_WORKBOOK_CELLS.toLocaleString("en")} cells`);
    files[name] = Buffer.from(isSheet ? withShownText(xml, formats) : xml);
  }
  return files;
}

function attribute(tag: string, name: string): string | undefined {
  return new RegExp(`\\s${name}\\s*=\\s*(["'])(.*?)\\1`, "s").exec(tag)?.[2];
}

/** Not a number if an address is malformed. */
function areaOf(xml: string): number {
  let [rows, columns] = [1, 1];
  for (const [tag] of xml.matchAll(/<(?:\w+:)?(?:row|c)\s[^<]*/g)) {
    const [, letters = "", digits] = /^([A-Z]{0,3})(\d+)$/.exec(attribute(tag, "r") ?? "1") ?? [];
    rows = Math.max(rows, Number(digits));
    // A cell that has only a style is not filled in.
    if (tag.trimEnd().endsWith("/>")) continue;
    const column = [...letters].reduce((sum, letter) => sum * 26 + letter.charCodeAt(0) - 64, 0);
    columns = Math.max(columns, column);
  }
  return rows * columns;
}

/** The custom number format of each cell style, as XML text. */
function numberFormats(styles: string): (string | undefined)[] {
  const tags = (xml: string, name: string): string[] =>
    xml.match(new RegExp(`<(?:\\w+:)?${name}[\\s/>][^<]*`, "g")) ?? [];
  const [, cellStyles = ""] = styles.split(/<\/?(?:\w+:)?cellXfs/);
  const [, declared = ""] = styles.split(/<\/?(?:\w+:)?numFmts/);
  const codes = new Map(
    tags(declared, "numFmt").map((tag) => [attribute(tag, "numFmtId"), attribute(tag, "formatCode")]),
  );
  return tags(cellStyles, "xf").map((tag) =>
    codes.get(attribute(tag, "numFmtId"))?.replaceAll("&quot;", '"'),
  );
}

const CELL = /<((?:\w+:)?)c(\s[^<>]*)(?<!\/)>((?:[^<]*<\/?(?:\w+:)?[fv]\b[^<>]*>){1,4})\s*<\/\1c>/g;

/**
 * The reader gives an error or a formula without a result as an empty cell, and 000101 as 101.
 * Each would change a certificate unseen, so these cells are first made text.
 */
function withShownText(xml: string, formats: readonly (string | undefined)[]): string {
  return xml.replace(CELL, (cell, prefix: string, attributes: string, content: string) => {
    const type = attribute(attributes, "t") ?? "n";
    const value = /<(?:\w+:)?v>([^<]*)/.exec(content)?.[1] ?? "";
    const format = formats[Number(attribute(attributes, "s") ?? 0)];
    let shown: string | undefined;
    if (type === "e") shown = value || "#N/A";
    else if (type === "n" && value === "" && /<(?:\w+:)?f\b/.test(content)) shown = "#NOT CALCULATED!";
    else if (type === "n" && format) shown = padded(value, format);
    if (shown === undefined) return cell;
    const place = attribute(attributes, "r");
    return `<${prefix}c r="${place}" t="str"><${prefix}v>${shown}</${prefix}v></${prefix}c>`;
  });
}

const FORMAT_PART = /"[^"]*"|\\.|[0#-]| /g;

/** A whole number under a format of digits and fixed text, such as 000000 or "SN-"0000. */
function padded(value: string, format: string): string | undefined {
  if (!/^\d{1,15}$/.test(value) || format.length > 255) return undefined;
  const parts: string[] = format.match(FORMAT_PART) ?? [];
  const firstDigit = parts.findIndex((part) => part === "0" || part === "#");
  if (parts.join("") !== format || firstDigit === -1) return undefined;
  const digits = [...value];
  return parts.reduceRight((shown, part, index) => {
    if (part !== "0" && part !== "#") return part.replace(/^\\|"/g, "") + shown;
    const taken = digits.splice(index === firstDigit ? 0 : -1).join("");
    return (taken || (part === "0" ? "0" : "")) + shown;
  }, "");
}

function textOf(cell: unknown): string {
  if (cell instanceof Date) {
    const nearestSecond = new Date(Math.round(cell.getTime() / 1000) * 1000);
    return nearestSecond.toISOString().replace(".000Z", "Z").replace("T00:00:00Z", "");
  }
  if (typeof cell !== "number") return String(cell ?? "");
  // Only 15 digits are kept, so a longer number is given in the form that is known to be rounded.
  return Math.abs(cell) >= 1e15 ? cell.toExponential().toUpperCase() : String(Number(cell.toPrecision(15)));
}
