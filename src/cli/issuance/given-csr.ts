import { badInput } from "../../common/errors.js";
import type { AltNames } from "../../templates/index.js";
import { readCsr } from "../../x509/csr.js";
import { toPem } from "../../x509/pem.js";
import { readInputFile } from "../input.js";
import { firstName, makeKeyAndCsr, type NameOptions } from "./local-key.js";

export const COPY_CN_HELP = "add the host in the common name to the alternative names";

/** A CSR file, with the names that the options add to it; or without a file, a new key and a CSR for those names. */
export async function csrAndNames(
  path: string | undefined,
  options: NameOptions,
): Promise<{ csr: string; key?: string; altNames?: AltNames }> {
  const hasNames = firstName(options) !== undefined;
  if (path === undefined) {
    if (hasNames) return makeKeyAndCsr(options);
    throw badInput(
      "invalid_request",
      "Give a CSR file, or names for a new key with --cn, --dns and the like",
    );
  }
  if (options.cn !== undefined || options.subject !== undefined) {
    throw badInput(
      "invalid_request",
      "--cn and --subject are for a new key: a CSR file has its own subject. " +
        "Add names to it with --dns, --ip, --uri or --email",
    );
  }
  // Read here first, so that a private key given by mistake never leaves this machine.
  const csr = toPem("CERTIFICATE REQUEST", readCsr(await readInputFile(path)).der);
  const { dns, ip, uri, email } = options;
  return hasNames ? { csr, altNames: { dns, ip, uri, email } } : { csr };
}
