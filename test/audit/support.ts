import { allow } from "../support/api.js";
import { makeCsr } from "../support/openssl.js";

/** Logs an issuance, a denial and a read, with a checkpoint after each of the first two. */
export async function fillLog(gateway) {
  const { admin } = gateway;
  const user = await gateway.user([
    allow("acm-pca:IssueCertificate", { StringLike: { "pki:CommonName": "*.example.com" } }),
  ]);
  const issued = await user.client.issueCertificate({ csr: makeCsr().csr });
  await admin.createAuditCheckpoint();
  await user.client.issueCertificate({ csr: makeCsr({ subject: '/CN=Zoë\'s "phone"' }).csr }).catch(() => {});
  await admin.createAuditCheckpoint();
  await admin.listUsers();
  return { user, issued };
}
