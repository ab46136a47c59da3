import { readdir, stat } from "node:fs/promises";
import { extname, join } from "node:path";
import { type BatchItem, deviceIdSchema } from "../../api/batches.js";
import { toBase64 } from "../../common/bytes.js";
import { badInput, GatewayError, quote } from "../../common/errors.js";
import { readCsr } from "../../x509/csr.js";
import { readInputFile } from "../input.js";
import { remark } from "../output.js";

export interface Fault {
  code: string;
  detail: string;
}

/** One row of a manifest, or one file of a folder: what to ask for, or why nothing can be. */
export type Device = { id: string; source: string } & ({ item: BatchItem } | { fault: Fault });

/** A fault in one device's own input stays with that device. */
export async function deviceFrom(
  place: Pick<Device, "id" | "source">,
  read: () => Promise<Omit<BatchItem, "id">>,
): Promise<Device> {
  try {
    return { ...place, item: { id: place.id, ...(await read()) } };
  } catch (error) {
    if (!(error instanceof GatewayError)) throw error;
    return { ...place, fault: { code: error.code, detail: error.message } };
  }
}

/** Read here first, so that a private key given by mistake never leaves this machine. Bare base64 is the shortest form. */
export function checkedCsr(input: string | Uint8Array): string {
  return toBase64(readCsr(input).der);
}

const MAX_FAULTS_SHOWN = 20;

/** Refuses a source whose ids cannot be relied on, before anything is sent. */
export function checkIds(
  path: string,
  devices: readonly Pick<Device, "id" | "source">[],
  { found = [], advice }: { found?: string[]; advice?: string | undefined } = {},
): void {
  const faults = [...found];
  const sources = new Map<string, string>();
  for (const { id, source } of devices) {
    const earlier = sources.get(id);
    if (id === "") faults.push(`${source}: the device id is empty`);
    else if (earlier) faults.push(`${source}: the device id ${quote(id)} is also that of ${earlier}`);
    else if (!deviceIdSchema.safeParse(id).success) {
      faults.push(`${source}: the device id ${quote(id)} is too long or has a control character`);
    }
    if (!earlier) sources.set(id, source);
  }
  if (faults.length === 0) return;
  const more = faults.length > MAX_FAULTS_SHOWN ? [`and ${faults.length - MAX_FAULTS_SHOWN} more`] : [];
  const lines = [...faults.slice(0, MAX_FAULTS_SHOWN), ...more];
  const detail = `Nothing was sent. In ${path}:\n  ${lines.join("\n  ")}`;
  throw badInput("device_list_invalid", advice ? `${detail}\n${advice}` : detail);
}

const REQUEST_EXTENSIONS = [".csr", ".req", ".p10"];
/** Keys and certificates have these too. */
const SHARED_EXTENSIONS = [".pem", ".der"];

/** Each CSR file is a device, named by the file without its extension. */
export async function readFolder(folder: string): Promise<Device[]> {
  const devices: Device[] = [];
  let skipped = 0;
  for (const name of (await readdir(folder)).sort()) {
    if (name.startsWith(".")) continue;
    const device = await deviceInFile(folder, name);
    if (device) devices.push(device);
    else skipped++;
  }
  if (devices.length === 0) {
    const kinds = [...REQUEST_EXTENSIONS, ...SHARED_EXTENSIONS].join(", ");
    throw badInput("device_list_invalid", `${folder} holds no CSR files (${kinds})`);
  }
  if (skipped > 0)
    remark(`Skipped what is not a CSR file in ${folder}: ${skipped} of ${skipped + devices.length}`);
  checkIds(folder, devices);
  return devices;
}

async function deviceInFile(folder: string, name: string): Promise<Device | undefined> {
  const extension = extname(name).toLowerCase();
  const isShared = SHARED_EXTENSIONS.includes(extension);
  if (!isShared && !REQUEST_EXTENSIONS.includes(extension)) return undefined;
  const id = name.slice(0, -extension.length).replace(/\.csr$/i, "");
  const device = await deviceFrom({ id, source: name }, async () => ({
    csr: checkedCsr(await readInputFile(join(folder, name))),
  }));
  return isShared && "fault" in device && device.fault.code.startsWith("csr_is_") ? undefined : device;
}

export function isFolder(path: string): Promise<boolean> {
  return stat(path).then(
    (stats) => stats.isDirectory(),
    () => false,
  );
}
