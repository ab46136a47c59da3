import type { Command } from "commander";
import { decrypt } from "../../cms/index.js";
import { badInput, quote } from "../../common/errors.js";
import { readPrivateKey } from "../../keys/private-key-file.js";
import { toPem } from "../../x509/pem.js";
import {
  encodeCertificates,
  encodeKeyStore,
  type FormatFlags,
  formatOf,
  formatOption,
  legacyOption,
  readProtection,
  usualExtension,
} from "../certificates/formats.js";
import { readOnlyIdentity } from "../cms/identity.js";
import type { IssuedItem } from "./check-reply.js";
import type { Device } from "./devices.js";
import type { SharedOptions } from "./plan.js";

/** `passphraseFile` is for the station's key. The devices' files leave the station, so they have their own. */
export interface DeviceFormatFlags extends FormatFlags {
  p12PassphraseFile?: string;
  decryptKey?: string;
  encryptTo?: string;
}

/** One more file for each device, beside its PEM certificate. */
export interface DeviceFormat {
  extension: string;
  mode?: number;
  /** Nothing if the item lacks what the format needs: a key that the gateway has since erased. */
  encode(item: IssuedItem, chain: string): Promise<Uint8Array | undefined>;
}

export function addDeviceFormatOptions(command: Command): Command {
  return command
    .addOption(formatOption("also write each device's files in this format"))
    .option(
      "--decrypt-key <file>",
      "for p12: the private key of --encrypt-to, which opens the generated keys",
    )
    .option("--p12-passphrase-file <file>", "for p12: holds the passphrase of the devices' files")
    .addOption(legacyOption());
}

/** Refuses, before anything is sent, a lot for which the files could not be made. */
export async function deviceFormat(
  flags: DeviceFormatFlags,
  devices: readonly Device[],
  shared: SharedOptions,
): Promise<DeviceFormat | undefined> {
  const own = { ...flags, passphraseFile: flags.p12PassphraseFile };
  const format = formatOf(own);
  if (format !== "p12" && flags.decryptKey !== undefined)
    throw badInput("invalid_request", "--decrypt-key is only for PKCS#12; add --format p12");
  if (format === "pem") return undefined;
  const extension = usualExtension(format);
  if (format !== "p12") {
    return {
      extension,
      encode: ({ certificate }, chain) =>
        encodeCertificates(format, format === "der" ? certificate : certificate + chain),
    };
  }

  const { decryptKey, encryptTo, passphraseFile } = flags;
  if (decryptKey === undefined || encryptTo === undefined || own.passphraseFile === undefined) {
    throw badInput(
      "invalid_request",
      "--format p12 needs --generate-key, --encrypt-to, --decrypt-key and --p12-passphrase-file",
    );
  }
  checkKeysComeHere(devices);
  const station = await readOnlyIdentity({ key: [decryptKey], cert: [encryptTo], passphraseFile });
  if (toPem("CERTIFICATE", station.certificate.der) !== shared.encryptTo)
    throw badInput("key_mismatch", `${decryptKey} is not the key of the first certificate in ${encryptTo}`);
  const protection = await readProtection(own);
  return {
    extension,
    mode: 0o600,
    async encode({ id, certificate, encryptedKey }, chain) {
      if (encryptedKey === undefined) return undefined;
      const privateKey = readPrivateKey((await decrypt(encryptedKey, station)).content);
      return encodeKeyStore({ name: id as string, privateKey, chain: certificate + chain }, protection);
    },
  };
}

function checkKeysComeHere(devices: readonly Device[]): void {
  for (const device of devices) {
    if (!("item" in device)) continue;
    const { csr, generateKey } = device.item;
    if (csr === undefined && generateKey?.encryptTo === undefined) continue;
    const own = csr === undefined ? "its own encryptTo" : "a CSR";
    const detail = `${device.source}: ${quote(device.id)} has ${own}, so its key is not here for a PKCS#12 file`;
    throw badInput("invalid_request", `Nothing was sent. ${detail}`);
  }
}
