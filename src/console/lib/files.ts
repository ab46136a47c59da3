import { quote } from "../../common/errors.js";

const MAX_FILE_BYTES = 1024 * 1024;

export async function readFile(file: File): Promise<Uint8Array> {
  if (file.size > MAX_FILE_BYTES) throw new Error(`${quote(file.name)} is larger than 1 MiB`);
  if (file.size === 0) throw new Error(`${quote(file.name)} is empty`);
  return new Uint8Array(await file.arrayBuffer());
}

export function saveFile(name: string, parts: BlobPart[]): void {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(parts, { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Saves a download under the name that the gateway gave it. */
export async function saveReply(response: Response): Promise<void> {
  const name = /filename="([^"]+)"/.exec(response.headers.get("content-disposition") ?? "")?.[1];
  saveFile(name ?? "download", [await response.blob()]);
}
