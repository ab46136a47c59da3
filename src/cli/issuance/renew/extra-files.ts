import { createPrivateKey } from "node:crypto";
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { Pkcs12Protection } from "../../../keys/pkcs12-writer.js";
import {
  encodeCertificates,
  encodeKeyStore,
  encodeTrustStore,
  type FormatFlags,
  formatOf,
  readProtection,
  TRUST_STORE_PASSPHRASE,
} from "../../certificates/formats.js";
import type { ExtraFiles } from "./folder.js";

const KEY_STORE = "keystore.p12";
const TRUST_STORE = "truststore.p12";

/** What `--format` adds to the folder. */
export async function extraFiles(flags: FormatFlags): Promise<ExtraFiles | undefined> {
  const format = formatOf(flags);
  if (format === "pem") return undefined;
  if (format === "p12") return stores(await readProtection(flags));
  const name = format === "der" ? "cert.der" : "fullchain.p7b";
  return {
    make: async ({ certificate, chain }) => [
      {
        name,
        content: await encodeCertificates(format, format === "der" ? certificate : certificate + chain),
      },
    ],
    areUsable: async (folder) => existsSync(join(folder, name)),
  };
}

function stores(protection: Pkcs12Protection): ExtraFiles {
  return {
    async make({ key, certificate, chain }) {
      const entry = { name: "certgate", privateKey: createPrivateKey(key), chain: certificate + chain };
      const root = chain.slice(chain.lastIndexOf("-----BEGIN"));
      const trustStore = await encodeTrustStore(root, { ...protection, passphrase: TRUST_STORE_PASSPHRASE });
      return [
        { name: KEY_STORE, content: await encodeKeyStore(entry, protection), holdsKey: true },
        { name: TRUST_STORE, content: trustStore },
      ];
    },
    // A new passphrase shows by opening the file. A hash of it in the folder would be quick to attack.
    async areUsable(folder) {
      const { readPkcs12 } = await import("../../../keys/pkcs12.js");
      try {
        await readPkcs12(await readFile(join(folder, KEY_STORE)), protection.passphrase);
        return existsSync(join(folder, TRUST_STORE));
      } catch {
        return false;
      }
    },
  };
}
