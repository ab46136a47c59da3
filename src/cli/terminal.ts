import { Buffer } from "node:buffer";
import { once } from "node:events";
import { printableText } from "../common/printable.js";

// Commands write to standard output and standard error only through this file, so none can forget to escape.

export function writeLine(text: string): void {
  console.log(printableText(text));
}

export function writeErrorLine(text: string): void {
  console.error(printableText(text));
}

function writeOut(text: string | Uint8Array): void {
  process.stdout.write(printableText(typeof text === "string" ? text : Buffer.from(text).toString()));
}

/** For what is hashed, signed or binary. A pipe or a file gets the very bytes, and a terminal still does not. */
export function writeExact(content: string | Uint8Array): void {
  if (process.stdout.isTTY) writeOut(content);
  else process.stdout.write(content);
}

/** Writes a long text part by part, no faster than it is read. */
export async function writeParts<Part extends string | Uint8Array>(
  parts: AsyncIterable<Part> | Iterable<Part>,
  write: (part: Part) => void = writeOut,
): Promise<void> {
  for await (const part of parts) {
    write(part);
    if (process.stdout.writableNeedDrain) await once(process.stdout, "drain");
  }
}
