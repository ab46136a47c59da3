import { dirname, resolve } from "node:path";
import { type BatchItem, looseName } from "../../api/batches.js";
import { badInput, type GatewayError, quote } from "../../common/errors.js";
import { parseJson } from "../../common/json.js";
import { readCertificates } from "../../x509/certificate.js";
import { toPem } from "../../x509/pem.js";
import { readInputFile } from "../input.js";
import { type Row, readAnyTable } from "./csv-table.js";
import { checkedCsr, checkIds, type Device, deviceFrom } from "./devices.js";
import { ACCEPTANCE_ADVICE, type Acceptance, doubtsAbout } from "./doubts.js";

export interface ManifestOptions extends Acceptance {
  idColumn?: string | undefined;
  ignoreColumn?: string[] | undefined;
  /** Columns of bytes that are written in hex. */
  hexColumn?: string[] | undefined;
  encoding?: string | undefined;
  sheet?: string | undefined;
  /** Asked of every row that has no CSR. */
  generateKey?: BatchItem["generateKey"];
}

const ID_HEADINGS = ["id", "deviceid", "device"];
const CSR_HEADINGS = ["csr", "csrfile", "csrpath", "csrpem"];
const RECIPIENT_HEADING = "encryptto";

interface Columns {
  id: number;
  csrs: number[];
  recipient: number;
  /** The others, which fill placeholders. */
  values: number[];
  hex: number[];
  ignored: number[];
}

export async function readManifest(path: string, options: ManifestOptions): Promise<Device[]> {
  const idHeadings = options.idColumn === undefined ? ID_HEADINGS : [looseName(options.idColumn)];
  const table = await readAnyTable(await readInputFile(path), { ...options, path, idHeadings });
  const { headings, rows } = table;
  const columns = findColumns(headings, { ...options, path, idHeadings });
  if (rows.length === 0) throw invalid(`${path} has no rows below its headings`);

  const placeOf = ({ number, cells }: Row): Pick<Device, "id" | "source"> => ({
    id: cells[columns.id] ?? "",
    source: `row ${number}`,
  });
  const doubts = doubtsAbout(table, columns, options);
  const strays = rows.flatMap((row) => strayCellIn(row, headings, columns));
  checkIds(path, rows.map(placeOf), {
    found: [...strays, ...doubts],
    advice: doubts.length > 0 ? ACCEPTANCE_ADVICE : undefined,
  });

  const devices: Device[] = [];
  for (const row of rows) {
    const read = (): Promise<Omit<BatchItem, "id">> => itemIn(row, { ...options, headings, columns, path });
    devices.push(await deviceFrom(placeOf(row), read));
  }
  return devices;
}

function invalid(detail: string): GatewayError {
  return badInput("device_list_invalid", detail);
}

function findColumns(
  headings: readonly string[],
  options: ManifestOptions & { path: string; idHeadings: readonly string[] },
): Columns {
  const { path, idHeadings, ignoreColumn = [], hexColumn = [] } = options;
  const ignored = ignoreColumn.flatMap((given) => columnsNamed(given, headings));
  const names = headings.map((heading, index) => (ignored.includes(index) ? "" : looseName(heading)));
  const repeated = names.findIndex((name, index) => name !== "" && names.indexOf(name) !== index);
  if (repeated !== -1) throw invalid(`${path} has two columns named ${quote(headings[repeated] ?? "")}`);

  const id = idHeadings.map((name) => names.indexOf(name)).find((index) => index !== -1);
  if (id === undefined) throw invalid("--ignore-column names the column of device ids");
  const csrs = CSR_HEADINGS.map((name) => names.indexOf(name)).filter((index) => index !== -1);
  if (csrs.length === 0 && !options.generateKey) {
    throw invalid(`${path} has no column "csr"; add one, or have the keys made with --generate-key`);
  }
  const recipient = names.indexOf(RECIPIENT_HEADING);
  const values = [...names.keys()].filter(
    (index) => names[index] && ![id, recipient, ...csrs].includes(index),
  );
  const hex = hexColumn.flatMap((given) => {
    const found = columnsNamed(given, headings).filter((index) => values.includes(index));
    if (found.length === 0) throw invalid(`--hex-column: ${path} has no column of values ${quote(given)}`);
    return found;
  });
  return { id, csrs, recipient, values, hex, ignored };
}

/** By heading or, since a column may have none, by number. */
function columnsNamed(given: string, headings: readonly string[]): number[] {
  const named = [...headings.keys()].filter((index) => looseName(headings[index] ?? "") === looseName(given));
  return named.length === 0 && /^\d+$/.test(given) ? [Number(given) - 1] : named;
}

function strayCellIn({ number, cells }: Row, headings: readonly string[], { ignored }: Columns): string[] {
  const stray = cells.findIndex((cell, index) => cell !== "" && !headings[index] && !ignored.includes(index));
  if (stray === -1) return [];
  const advice = `quote a cell that holds the separator, or for notes add --ignore-column ${stray + 1}`;
  return [`row ${number}: column ${stray + 1} has no heading; ${advice}`];
}

async function itemIn(
  { cells }: Row,
  context: ManifestOptions & { headings: readonly string[]; columns: Columns; path: string },
): Promise<Omit<BatchItem, "id">> {
  const { headings, columns, path, generateKey } = context;
  const filled = columns.values.flatMap((index) => {
    const [name = "", cell] = [headings[index], cells[index]];
    if (!cell) return [];
    const value = /^\[\s*["\d].*\]$/s.test(cell) ? parseJson(cell, `The list in ${quote(name)}`) : cell;
    return [[name, columns.hex.includes(index) ? asHex(value) : value]];
  });
  const values = filled.length > 0 ? Object.fromEntries(filled) : undefined;

  const [csr, secondCsr] = columns.csrs.map((index) => cells[index]).filter(Boolean);
  if (secondCsr) throw badInput("csr_malformed", "The row has two CSRs");
  if (csr) return { csr: checkedCsr(await contentOf(csr, path)), values };
  if (!generateKey) throw badInput("csr_missing", "The row has no CSR");

  const recipient = cells[columns.recipient];
  const encryptTo = recipient ? recipientPem(await contentOf(recipient, path), "encryptTo") : undefined;
  return { generateKey: { ...generateKey, encryptTo }, values };
}

function asHex(value: unknown): unknown {
  return Array.isArray(value) ? value.map(asHex) : `hex:${String(value).replace(/^hex:/, "")}`;
}

/** The first certificate, and nothing else that the file may hold. */
export function recipientPem(input: string | Uint8Array, what: string): string {
  return toPem("CERTIFICATE", readCertificates(input, what)[0].der);
}

/** A cell holds PEM or base64 itself, or names a file relative to the manifest. */
async function contentOf(cell: string, manifestPath: string): Promise<string | Uint8Array> {
  if (cell.includes("BEGIN ") || /^[A-Za-z0-9+/=\s]{120,}$/.test(cell)) return cell;
  return readInputFile(resolve(dirname(manifestPath), cell.replaceAll("\\", "/")));
}
