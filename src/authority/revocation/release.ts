import type { Input, Output } from "../../api/endpoint.js";
import type { revocationEndpoints } from "../../api/revocation.js";
import { conflict } from "../../common/errors.js";
import { formatTime } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import { isKeyBlocked } from "../../store/blocked-keys.js";
import { serialIn } from "../../store/certificate-keys.js";
import { deleteHold } from "../../store/revocations.js";
import { decodeCertificate } from "../../x509/certificate.js";
import { HOLD } from "../../x509/revocation-reason.js";
import { authorizeOnCertificate } from "../certificates/lookup.js";
import { recordPresented } from "./revoke.js";

type Release = (typeof revocationEndpoints)["releaseCertificate"];

/** Ends a hold. A repeat changes nothing, and any other revocation is final. */
export async function releaseCertificate(call: Call, input: Input<Release>): Promise<Output<Release>> {
  const { stored, grant, unrecorded } = await authorizeOnCertificate(call, {
    ...input,
    action: "pki:ReleaseCertificate",
  });
  const serial = serialIn(stored.serial);
  const { publicKey } = decodeCertificate(stored.der);

  const wasHeld = await call.transaction(async (transaction) => {
    const before = await deleteHold(transaction, stored);
    if (!before) return false;
    if (before.reason !== HOLD) {
      const when = `${formatTime(before.revokedAt)} (${before.reason})`;
      throw conflict("revocation_final", `The certificate ${serial} was revoked for good at ${when}`);
    }
    if (await isKeyBlocked(transaction, publicKey)) {
      const detail = `The key of the certificate ${serial} has been revoked as compromised, so it stays on hold`;
      throw conflict("revocation_final", detail);
    }
    grant.event.detail.heldSince = formatTime(before.revokedAt);
    return true;
  });
  if (wasHeld) await recordPresented(call, grant, unrecorded);
  return { serial, id: stored.serial, status: stored.notAfter < call.now ? "expired" : "valid", wasHeld };
}
