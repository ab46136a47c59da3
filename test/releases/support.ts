import { hash, X509Certificate } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { sql } from "drizzle-orm";
import { packagePath, readMigrations } from "../../src/runtime/package-files.js";
import { listTables } from "../../src/store/backup/catalog.js";
import { rowsOf } from "../../src/store/database.js";
import { openssl } from "../support/openssl.js";

export const releasePath = (...parts) => packagePath("test", "releases", ...parts);
export const BACKUP_FILE = "backup.gz";
export const FACTS_FILE = "facts.json";

/** Read from the source, since some kinds are private to their module. */
export function definedKinds() {
  const files = readdirSync(packagePath("src"), { recursive: true }).filter((file) => file.endsWith(".ts"));
  const source = files.map((file) => readFileSync(packagePath("src", file), "utf8")).join("\n");
  return [...new Set([...source.matchAll(/defineKind(?:<.*>)?\(\s*"([^"]+)"/g)].map(([, id]) => id))];
}

/** How many rows each table has, and each kind of configuration entry or ticket. */
export async function countRows(queries) {
  const tables = {};
  for (const { name } of await listTables(queries)) {
    const [{ count }] = await rowsOf(queries, sql`SELECT count(*)::int FROM ${sql.identifier(name)}`);
    tables[name] = count;
  }
  const kinds = await rowsOf(
    queries,
    sql`SELECT kind, count(*)::int
        FROM (SELECT kind FROM config_entries UNION ALL SELECT kind FROM tickets) stored
        GROUP BY kind ORDER BY kind`,
  );
  return { tables, kinds: Object.fromEntries(kinds.map(({ kind, count }) => [kind, count])) };
}

/** In the order they run. A checkout with CRLF line ends is not an edit. */
export const migrationDigests = () =>
  readMigrations().map(({ name, sql: text }) => ({
    name,
    sha256: hash("sha256", text.replaceAll("\r\n", "\n")),
  }));

export async function postgresMajor(queries) {
  const [{ server_version_num: version }] = await rowsOf(queries, sql`SHOW server_version_num`);
  return Math.floor(version / 10_000);
}

/** The subject, the lifetime and the DER of the named extensions, as others' code reads them. */
export function contentOf({ certificate }, oids) {
  const { subject, validFrom, validTo } = new X509Certificate(certificate);
  const parsed = openssl(["asn1parse", "-in", "c.pem"], { "c.pem": certificate });
  const valueOfExtension = (oid) => new RegExp(`:${oid}\\n.*\\[HEX DUMP\\]:(\\w+)`).exec(parsed)[1];
  return {
    subject,
    days: Math.round((Date.parse(validTo) - Date.parse(validFrom)) / 86_400_000),
    extensions: Object.fromEntries(oids.map((oid) => [oid, valueOfExtension(oid)])),
  };
}
