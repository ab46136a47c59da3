import { jsonLog, type Log, type LogLevel } from "../common/log.js";

/** JSON lines on standard error, written together once the requests at hand are answered. */
export function standardErrorLog(level: LogLevel): Log {
  let pending = "";
  const flush = (): void => {
    process.stderr.write(pending);
    pending = "";
  };
  return jsonLog((line) => {
    if (pending === "") setImmediate(flush);
    pending += `${line}\n`;
  }, level);
}
