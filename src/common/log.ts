import { printableText } from "./printable.js";
import { formatMilliseconds } from "./time.js";

export type LogLevel = "info" | "warn" | "error";

/** Writes one structured line. Never pass it a request body, a header or anything else that may be secret. */
export type Log = (level: LogLevel, message: string, fields?: Record<string, unknown>) => void;

export function jsonLog(writeLine: (line: string) => void, minimum: LogLevel = "info"): Log {
  const rank = { info: 0, warn: 1, error: 2 };
  return (level, message, fields) => {
    if (rank[level] < rank[minimum]) return;
    writeLine(
      printableText(JSON.stringify({ time: formatMilliseconds(new Date()), level, message, ...fields })),
    );
  };
}
