import { csrFor } from "../cas/support.js";
import { KUBERNETES_TAGS, startIssuer, trusting, WEB_IDENTITY } from "../iam/support.js";
import { allow, deny, policyOf } from "../support/api.js";

const ISSUE = "acm-pca:IssueCertificate";
const DENIED = "access_denied";
const REFUSED = "credentials_invalid";
const namesLike = (pattern) => ({ "ForAllValues:StringLike": { "pki:DnsNames": pattern } });

/** Each sort of principal, credential and policy. */
export async function useAccess(sample) {
  await usePolicyLayers(sample);
  await withdrawKeys(sample);
  await useProvider(sample);
  await useDelegation(sample);
  return {
    session: await useRole(sample),
    quota: await useQuota(sample),
    console: await useConsole(sample),
  };
}

/** Each denial is the work of one layer alone. */
async function usePolicyLayers({ gate: { admin }, decide, read }) {
  const save = (name, ...statements) => admin.putPolicy({ name, document: policyOf(...statements) });
  await save("team", allow(ISSUE));
  await save("team", allow(ISSUE, namesLike("*.${aws:PrincipalTag/team}.example.com")));
  await save("cap", allow(ISSUE, { NumericLessThanEquals: { "pki:ValidityDays": 90 } }));
  await save("rail", allow("*"), deny(ISSUE, { StringLike: { "pki:CommonName": "vault.*" } }));
  await admin.putGuardrails({ policies: ["rail"] });
  await admin.putGroup({ name: "teams", policies: ["team"] });
  await admin.putUser({ name: "blue", groups: ["teams"], boundary: "cap", tags: { team: "blue" } });
  const { token } = await admin.createAccessKey({ name: "blue" });
  const thirteenDays = { NumericEquals: { "pki:ValidityDays": 13 } };
  await admin.putCaPolicy({
    ca: "default",
    document: policyOf({ ...deny(ISSUE, thirteenDays), Principal: "*" }),
  });

  const asking = (name, validity?) => ({ token, input: { csr: csrFor(name), validity } });
  decide("ok", "a name that the group's policy allows", asking("a.blue.example.com"));
  decide(DENIED, "a name that only the policy's first version allowed", asking("a.red.example.com"));
  decide(DENIED, "a lifetime beyond the boundary", asking("a.blue.example.com", "91d"));
  decide(DENIED, "a lifetime that the CA's policy denies", asking("a.blue.example.com", "13d"));
  decide(DENIED, "a name that the guardrail denies", asking("vault.blue.example.com"));
  read("getPolicy", { name: "team", version: 1 });
  read("listPolicyVersions", { name: "team" });
  read("getGuardrails");
  read("getGroup", { name: "teams" });
  read("getUser", { name: "blue" });
  read("getCaPolicy", { ca: "default" });
}

async function withdrawKeys({ gate: { admin }, decide, read }) {
  await admin.putUser({ name: "former" });
  const name = "former";
  const [disabled, deleted] = [await admin.createAccessKey({ name }), await admin.createAccessKey({ name })];
  await admin.updateAccessKey({ name, accessKeyId: disabled.accessKeyId, status: "disabled" });
  await admin.deleteAccessKey({ name, accessKeyId: deleted.accessKeyId });
  decide(REFUSED, "a disabled key", { token: disabled.token, operation: "whoAmI" });
  decide(REFUSED, "a deleted key", { token: deleted.token, operation: "whoAmI" });
  read("listAccessKeys", { name });
}

async function useRole({ gate: { admin }, decide, read }) {
  const name = "deployer";
  const trust = trusting({ AWS: (await admin.whoAmI()).arn }, ["sts:AssumeRole", "sts:TagSession"]);
  await admin.putRole({ name, trustPolicy: policyOf(trust), policies: ["team"] });
  const ended = await admin.assumeRole({ name });
  await admin.revokeRoleSessions({ name });
  const policy = policyOf(allow(ISSUE, namesLike("web.*")));
  const session = await admin.assumeRole({ name, tags: { team: "green" }, policy });

  const asking = (dnsName) => ({ token: session.token, input: { csr: csrFor(dnsName) } });
  decide("ok", "a name that a session's tag allows", asking("web.green.example.com"));
  decide(DENIED, "a name outside the session policy", asking("db.green.example.com"));
  decide(REFUSED, "a revoked session", { token: ended.token, operation: "whoAmI" });
  read("getRole", { name });
  return session;
}

/** The provider's keys are stored with it, so nothing is ever fetched. */
async function useProvider({ gate: { admin }, decide, read }) {
  const issuer = await startIssuer();
  issuer.close();
  const jwks = { keys: issuer.keys.map(({ jwk }) => jwk) };
  const { arn } = await issuer.register(admin, { jwks, claimTags: KUBERNETES_TAGS });
  const inShop = { StringLike: { [`${issuer.name}:sub`]: "system:serviceaccount:shop:*" } };
  const trustPolicy = policyOf(trusting({ Federated: arn }, WEB_IDENTITY, inShop));
  await admin.putRole({ name: "workload", trustPolicy });

  const exchanging = async (namespace) => ({
    operation: "assumeRoleWithWebIdentity",
    input: { name: "workload", webIdentityToken: await issuer.token({ namespace }) },
  });
  decide("ok", "an OIDC token that the trust policy allows", await exchanging("shop"));
  decide(DENIED, "an OIDC token of another namespace", await exchanging("lab"));
  read("getProvider", { name: issuer.name });
}

/** A key that a lead made, who has since been deleted, for a user that has since been promoted. */
async function useDelegation({ gate, decide, read }) {
  const { admin } = gate;
  await admin.putPolicy({
    name: "lead",
    document: policyOf(allow("pki:*"), allow(ISSUE, namesLike("*.lead.example.com"))),
  });
  const lead = await gate.user([allow("*")], { boundary: "lead" });
  await lead.client.putUser({ name: "hired", boundary: "lead" });
  const { token } = await lead.client.createAccessKey({ name: "hired" });
  await admin.deleteUser({ name: lead.name });
  await admin.putUser({ name: "hired", policies: ["admin"] });

  decide("ok", "a name within a holder's boundary", { token, input: { csr: csrFor("a.lead.example.com") } });
  decide(DENIED, "a name beyond it", { token, input: { csr: csrFor("a.other.example.com") } });
  read("listAccessKeys", { name: "hired" });
}

/** Leaves one certificate of two. */
async function useQuota({ gate }) {
  const { name, token, client } = await gate.user([allow(ISSUE)]);
  await gate.admin.putLimit({ name: "two", principals: [`user/${name}`], shared: false, maxCertificates: 2 });
  await client.issueCertificate({ csr: csrFor("quota.example.com") });
  return { token };
}

async function useConsole({ gate }) {
  const headers = { "content-type": "application/json" };
  const json = { token: gate.credentials.token };
  const response = await gate.request("/v1/console/session", { token: null, json, headers });
  return {
    cookie: /=(\w+);/.exec(response.headers.get("set-cookie"))[1],
    csrfToken: (await response.json()).csrfToken,
    link: (await gate.admin.createConsoleLink()).path.split("#link=")[1],
  };
}
