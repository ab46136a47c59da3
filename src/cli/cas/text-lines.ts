import type { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import { TextDecoder } from "node:util";
import { badInput, GatewayError } from "../../common/errors.js";
import { detectEncoding } from "../../common/text.js";
import { unreadableFile } from "../input.js";

const MAX_LINE = 1024 * 1024;
// A CR at the end of a piece may be half of a CRLF.
const LINE_END = /\r{0,2}\n|\r(?!\r?$)/;

/** The lines of a file of any size, for formats in which only the ASCII parts carry meaning. */
export async function* readLines(path: string): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let rest = "";
  try {
    for await (const bytes of createReadStream(path) as AsyncIterable<Buffer>) {
      decoder ??= new TextDecoder(detectEncoding(bytes));
      const lines = (rest + decoder.decode(bytes, { stream: true })).split(LINE_END);
      rest = lines.pop() as string;
      if (rest.length > MAX_LINE)
        throw badInput("file_unreadable", `${path} has a line of over ${MAX_LINE} characters`);
      yield* lines;
    }
  } catch (error) {
    throw error instanceof GatewayError ? error : unreadableFile(path, error);
  }
  if (rest !== "") yield rest;
}
