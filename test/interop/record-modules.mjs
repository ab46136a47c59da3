// For `node --import`: writes the URL of each module that is loaded to the file MODULE_LOG, one a line.
import { appendFileSync } from "node:fs";
import { register } from "node:module";
import { isMainThread } from "node:worker_threads";

const record = (line) => appendFileSync(process.env.MODULE_LOG, `${line}\n`);

export function load(url, context, next) {
  record(url);
  return next(url, context);
}

if (isMainThread) {
  register(import.meta.url);
  // Node's own fetch shows only in this list.
  process.on("exit", () =>
    record(process.moduleLoadList.filter((name) => name.includes("undici")).join("\n")),
  );
}
