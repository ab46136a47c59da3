import { Option } from "commander";
import { readSettings, type Settings } from "../../runtime/settings.js";

/** For the commands that open the database themselves. */
export function dataDirOption(): Option {
  return new Option("--data-dir <dir>", "holds the embedded database and master.key (CERTGATE_DATA_DIR)");
}

export function storageSettings({ dataDir }: { dataDir?: string }): Settings {
  return readSettings({ ...process.env, ...(dataDir !== undefined && { CERTGATE_DATA_DIR: dataDir }) });
}
