import { dirname, resolve } from "node:path";
import { type BatchItem, looseName } from "../../api/batches.js";
import { badInput, type GatewayError, quote } from "../../common/errors.js";
import { parseJson } from "../../common/json.js";
import { readCertificates } from "../../x509/certificate.js";
import { toPem } from "../../x509/pem.js";
import { readInputFile } from "../input.js";
import { type Row, readTable } from "./csv-table.js";
import { checkedCsr, checkIds, type Device, deviceFrom } from "./devices.js";

export interface ManifestOptions {
  idColumn?: string | undefined;
  ignoreColumn?: string[] | undefined;
  encoding?: string | undefined;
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
}

/** A long number as Excel shows it, and then saves it: 1.23E+11, or 1,23E+11. */
const MANGLED_NUMBER = /^\d(?:[.,]\d+)?E\+\d+$/i;
const SPREADSHEET_ERROR = /^#(?:N\/A|REF!|VALUE!|NAME\?|DIV\/0!|NUM!|#+)$/;
const TOTALS_LABEL = /^(?:(?:grand |sub-?)?totals?|sum|summe|gesamt):?$/i;

export async function readManifest(path: string, options: ManifestOptions): Promise<Device[]> {
  const idHeadings = options.idColumn === undefined ? ID_HEADINGS : [looseName(options.idColumn)];
  const { headings, rows } = readTable(await readInputFile(path), {
    path,
    idHeadings,
    encoding: options.encoding,
  });
  const columns = findColumns(headings, { ...options, path, idHeadings });
  if (rows.length === 0) throw invalid(`${path} has no rows below its headings`);

  const placeOf = ({ number, cells }: Row): Pick<Device, "id" | "source"> => ({
    id: cells[columns.id] ?? "",
    source: `row ${number}`,
  });
  const damage = rows.flatMap((row) => damageIn(row, headings, columns));
  const readable = rows.map(placeOf).filter(({ id }) => !MANGLED_NUMBER.test(id));
  checkIds(path, readable, damage);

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
  const { path, idHeadings, ignoreColumn = [] } = options;
  const ignored = ignoreColumn.map(looseName);
  const names = headings.map(looseName).map((name) => (ignored.includes(name) ? "" : name));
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
  return { id, csrs, recipient, values };
}

/** What shows that the file is no longer what was typed. A certificate would carry the damage for years. */
function damageIn({ number, cells }: Row, headings: readonly string[], columns: Columns): string[] {
  const stray = cells.findIndex((cell, index) => cell !== "" && !headings[index]);
  if (stray !== -1) {
    return [`row ${number}: column ${stray + 1} has no heading; quote a cell that holds the separator`];
  }
  if (TOTALS_LABEL.test(cells[columns.id] ?? "")) return [`row ${number}: it is a row of totals; remove it`];
  return [columns.id, ...columns.values].flatMap((index) => {
    const cell = cells[index] ?? "";
    const found = `row ${number}: ${quote(headings[index] ?? "")} is ${quote(cell)}`;
    if (SPREADSHEET_ERROR.test(cell)) return [`${found}, a spreadsheet's error mark`];
    if (!MANGLED_NUMBER.test(cell)) return [];
    return [
      `${found}, a number that a spreadsheet rewrote and may have rounded; format the column as Text and enter it again`,
    ];
  });
}

async function itemIn(
  { cells }: Row,
  context: ManifestOptions & { headings: readonly string[]; columns: Columns; path: string },
): Promise<Omit<BatchItem, "id">> {
  const { headings, columns, path, generateKey } = context;
  const filled = columns.values.flatMap((index) => {
    const [name = "", cell] = [headings[index], cells[index]];
    return cell
      ? [[name, /^\[\s*["\d].*\]$/s.test(cell) ? parseJson(cell, `The list in ${quote(name)}`) : cell]]
      : [];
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

/** The first certificate, and nothing else that the file may hold. */
export function recipientPem(input: string | Uint8Array, what: string): string {
  return toPem("CERTIFICATE", readCertificates(input, what)[0].der);
}

/** A cell holds PEM or base64 itself, or names a file relative to the manifest. */
async function contentOf(cell: string, manifestPath: string): Promise<string | Uint8Array> {
  if (cell.includes("BEGIN ") || /^[A-Za-z0-9+/=\s]{120,}$/.test(cell)) return cell;
  return readInputFile(resolve(dirname(manifestPath), cell.replaceAll("\\", "/")));
}
