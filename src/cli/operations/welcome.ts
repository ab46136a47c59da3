import { existsSync } from "node:fs";
import { basename, relative, resolve } from "node:path";
import { credentialsPath } from "../../runtime/data-directory.js";
import { packagePath } from "../../runtime/package-files.js";
import { shellQuote } from "../output.js";

function shortPath(path: string): string {
  const nearby = relative(process.cwd(), resolve(path));
  return nearby.startsWith("..") ? resolve(path) : nearby;
}

/** How to call this program again, from another terminal in the same folder. */
function invocation(dataDir: string): string {
  const script = process.argv[1] ?? "";
  const prefix = dataDir === ".certgate" ? "" : `CERTGATE_DATA_DIR=${shellQuote(resolve(dataDir))} `;
  if (process.env.npm_execpath || existsSync("node_modules/.bin/certgate")) return `${prefix}npx certgate`;
  return (
    prefix + (basename(script) === "certgate" ? shellQuote(script) : `node ${shellQuote(shortPath(script))}`)
  );
}

export interface Welcome {
  url: string;
  dataDir: string;
  /** A single-use link that signs the admin in to the console. */
  consoleLink?: string | undefined;
}

export function welcomeText({ url, dataDir, consoleLink }: Welcome): string {
  const listening = `certgate is listening on ${url}`;
  if (!existsSync(credentialsPath(dataDir))) return listening;
  const certgate = invocation(dataDir);
  const starter = shellQuote(shortPath(packagePath("policies", "team-dns-names.json")));
  const howToSignIn = consoleLink
    ? "The link signs you in once. For another"
    : "For a link that signs you in";
  return `
${listening}
Admin credentials: ${resolve(credentialsPath(dataDir))}
Console: ${consoleLink ?? `${url}/console`}
  ${howToSignIn}: ${certgate} console

In another terminal, issue a first certificate:

  ${certgate} issue --cn hello.example.com --dns hello.example.com

Then hold a user to their team's names, and see a denial explain itself:

  ${certgate} policy put team-dns-names ${starter}
  ${certgate} user put alice --policy team-dns-names --tag team=web
  CERTGATE_TOKEN=$(${certgate} key create alice --token-only) ${certgate} issue --dns db.payments.example.com
`;
}
