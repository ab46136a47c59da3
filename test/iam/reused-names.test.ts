import { afterAll, beforeAll, expect, it } from "vitest";
import { recoverAdmin } from "../../src/authority/operations/bootstrap.js";
import { csrFor } from "../cas/support.js";
import { allow, outcomeOf, policyOf, uniqueName } from "../support/api.js";
import { startGateway } from "../support/gateway.js";

const ISSUE = "acm-pca:IssueCertificate";
const EVERYTHING = policyOf(allow("*"));
const csr = csrFor("a.example.com");
let gateway, admin, lead;
const held = { boundary: "team" };
beforeAll(async () => {
  gateway = await startGateway();
  ({ admin } = gateway);
  await admin.putPolicy({ name: "team", document: policyOf(allow("pki:*")) });
  lead = await gateway.user([allow("*")], held);
});
afterAll(() => gateway.close());
const issueAs = (token) => outcomeOf(gateway.as(token).issueCertificate({ csr }));

it("recovery takes over no existing user", async () => {
  const name = `recovery-${(await gateway.gateway.currentConfig()).revision + 2}`;
  await lead.client.putUser({ name, ...held });
  const { token } = await lead.client.createAccessKey({ name });
  expect(await issueAs(token)).toBe("access_denied");
  expect(await issueAs((await recoverAdmin(gateway.gateway)).token)).toBe("ok");
  expect(await issueAs(token)).toBe("access_denied");
});

async function lend(saver) {
  const name = uniqueName("narrow");
  await saver.putPolicy({ name, document: policyOf(allow("acm-pca:GetCertificate")) });
  const Principal = { AWS: (await admin.whoAmI()).arn };
  await admin.putRole({
    name,
    policies: ["admin"],
    trustPolicy: policyOf({ Effect: "Allow", Principal, Action: "sts:AssumeRole" }),
  });
  const { token } = await admin.assumeRole({ name, policies: [name] });
  expect(await issueAs(token)).toBe("access_denied");
  expect(await outcomeOf(lead.client.putPolicy({ name, document: EVERYTHING }))).toBe("boundary_exceeded");
  return { name, token };
}

it("a deleted outsider's name does not give its policies away", async () => {
  const alice = await gateway.user([allow("*")]);
  const { name, token } = await lend(alice.client);
  await admin.deleteUser({ name: alice.name });
  await admin.putUser({ name: alice.name, ...held });
  await outcomeOf(lead.client.putPolicy({ name, document: EVERYTHING }));
  expect(await issueAs(token)).toBe("access_denied");
});

it("a successor can edit the policies of a team lead who left", async () => {
  const former = await gateway.user([allow("*")], held);
  await former.client.putPolicy({ name: "web", document: EVERYTHING });
  await former.client.putUser({ name: "member", policies: ["web"], ...held });
  await admin.deleteUser({ name: former.name });
  expect(await outcomeOf(lead.client.putPolicy({ name: "web", document: policyOf(allow(ISSUE)) }))).toBe(
    "ok",
  );
});

it("a session ended by deleting its policy stays ended", async () => {
  const { name, token } = await lend(admin);
  await admin.deletePolicy({ name });
  expect(await issueAs(token)).toBe("credentials_invalid");
  await outcomeOf(lead.client.putPolicy({ name, document: EVERYTHING }));
  expect(await issueAs(token)).toBe("credentials_invalid");
});
