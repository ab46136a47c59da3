import { badInput, GatewayError, messageOf } from "../common/errors.js";
import { hasCode, type WriteOptions, writeFileAtomically } from "../runtime/files.js";
import { writeExact, writeParts } from "./terminal.js";

export function unwritable(path: string, error: unknown): GatewayError {
  const reason = hasCode(error, "ENOENT") ? "no such folder" : messageOf(error);
  return badInput("file_unwritable", `Cannot write ${path}: ${reason}`);
}

/** Writes the whole file or nothing. `-` is standard output. */
export async function writeOutput(
  path: string,
  content: string | Uint8Array | AsyncIterable<Uint8Array>,
  options: WriteOptions = {},
): Promise<void> {
  if (path === "-")
    return writeParts(
      typeof content === "string" || content instanceof Uint8Array ? [content] : content,
      writeExact,
    );
  await writeFileAtomically(path, content, options).catch((error: unknown) => {
    // A stream may fail for reasons of its own.
    throw error instanceof GatewayError ? error : unwritable(path, error);
  });
}
