import { createPublicKey, type KeyObject } from "node:crypto";
import type { IssuedCertificate } from "../../../client/index.js";
import { sameBytes } from "../../../common/bytes.js";
import { formatTime } from "../../../common/time.js";
import { readPrivateKey } from "../../../keys/private-key-file.js";
import { generatePrivateKey, type KeySpec } from "../../../keys/software-signer.js";
import { type Certificate, readCertificates } from "../../../x509/certificate.js";
import type { CertificateFolder, Installed } from "./folder.js";
import { runReload } from "./reload.js";
import { dueAt } from "./schedule.js";

export interface RenewalPlan {
  folder: CertificateFolder;
  keySpec: KeySpec;
  /** Gives the key to certify, if it is not to be a new one. */
  chooseKey(installed: KeyObject | undefined): Promise<KeyObject | undefined>;
  issue(key: KeyObject): Promise<IssuedCertificate>;
  renewBefore: number | undefined;
  reload: string | undefined;
}

export interface Outcome {
  renewed: boolean;
  reloaded: boolean;
  serial: string;
  notAfter: string;
  dueAt: string;
  folder: string;
}

/** Damaged files are as good as none: renewing mends them. */
function orUndefined<T>(text: string | undefined, read: (text: string) => T): T | undefined {
  try {
    return text === undefined ? undefined : read(text);
  } catch {
    return undefined;
  }
}

function certifies(certificate: Certificate, key: KeyObject): boolean {
  return sameBytes(certificate.publicKey.der, createPublicKey(key).export({ type: "spki", format: "der" }));
}

interface Standing {
  certificate: Certificate;
  due: Date;
}

/** Undefined if the folder holds nothing worth keeping. */
function standingOf(
  installed: Installed,
  key: KeyObject | undefined,
  plan: RenewalPlan,
): Standing | undefined {
  const certificate = orUndefined(installed.certificate, (pem) => readCertificates(pem, "cert.pem")[0]);
  if (!certificate || !key || !installed.isAsRequested || !certifies(certificate, key)) return undefined;
  const { serial, notBefore, notAfter } = certificate;
  // Serials are random, so this differs across a fleet, yet stays the same from one run to the next.
  const jitter = Number.parseInt(serial.slice(-4), 16) / 0xffff;
  const start = installed.savedAt && installed.savedAt > notBefore ? installed.savedAt : notBefore;
  return { certificate, due: dueAt({ start, notAfter }, jitter, plan.renewBefore) };
}

/** Renews if it is due, and runs the reload command if one is owed, also from an earlier run. */
export async function renewIfDue(plan: RenewalPlan, { force }: { force: boolean }): Promise<Outcome> {
  const { folder, reload } = plan;
  let installed = await folder.read();
  const installedKey = orUndefined(installed.key, (pem) => readPrivateKey(pem));
  const chosenKey = await plan.chooseKey(installedKey);
  let standing = standingOf(installed, installedKey, plan);

  const keyChanged = standing && chosenKey && !certifies(standing.certificate, chosenKey);
  const renewed = force || !standing || keyChanged === true || standing.due <= new Date();
  if (renewed) {
    const key = chosenKey ?? (await generatePrivateKey(plan.keySpec));
    const pem = key.export({ type: "pkcs8", format: "pem" }).toString();
    await folder.replace(async () => ({ ...(await plan.issue(key)), key: pem }), {
      owesReload: reload !== undefined,
    });
    installed = await folder.read();
    standing = standingOf(
      installed,
      orUndefined(installed.key, (text) => readPrivateKey(text)),
      plan,
    );
  }
  if (!standing) throw new Error(`Another program is also writing ${folder.current}`);

  const reloaded = reload !== undefined && installed.isReloadOwed;
  if (reloaded) {
    await runReload(reload, folder.current);
    await folder.markReloaded();
  }
  const { serial, notAfter } = standing.certificate;
  return {
    renewed,
    reloaded,
    serial,
    notAfter: formatTime(notAfter),
    dueAt: standing.due.toISOString(),
    folder: folder.current,
  };
}
