import { MANIFEST_SIGNER_NAME } from "../../cms/batch-manifest.js";
import { badInput } from "../../common/errors.js";
import type { Call } from "../../core/call.js";
import type { Draft } from "../../templates/index.js";
import { PurposeOid } from "../../x509/oids.js";

const SIGNER_NAME = new RegExp(`^\\s*${MANIFEST_SIGNER_NAME.replaceAll(" ", "\\s+")}\\s*$`, "i");

/** No policy can allow a certificate that would pass for the manifest signer's, by its usage or by its name. */
export function refuseLookAlike({ caller }: Call, { policyKeys }: Draft): void {
  if (caller.identity.type === "system") return;
  if (policyKeys["pki:ExtendedKeyUsages"]?.includes(PurposeOid.batchManifest)) {
    throw badInput(
      "identity_reserved",
      "The extended key usage batchManifest is only for the gateway itself",
    );
  }
  const names = policyKeys["pki:CommonName"] ?? "";
  if (typeof names === "string" ? SIGNER_NAME.test(names) : names.some((name) => SIGNER_NAME.test(name))) {
    throw badInput("identity_reserved", `The name "${MANIFEST_SIGNER_NAME}" is only for the gateway itself`);
  }
}
