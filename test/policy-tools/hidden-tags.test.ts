import { afterAll, beforeAll, expect, it } from "vitest";
import { csrFor } from "../cas/support.js";
import { allow, deny } from "../support/api.js";
import { startGateway } from "../support/gateway.js";

const SECRET = "project-nightjar";
const ISSUE = "acm-pca:IssueCertificate";
const csr = csrFor("tags.example.com");
let gateway;

beforeAll(async () => {
  gateway = await startGateway();
  await gateway.admin.tagCa({ ca: "default", set: { owner: SECRET } });
});
afterAll(() => gateway.close());

it.each([
  { way: "the context", statements: [allow(ISSUE)], decision: "allowed" },
  {
    way: "a failed condition",
    statements: [allow(ISSUE, { StringEquals: { "aws:ResourceTag/owner": "other" } })],
    decision: "implicitDeny",
  },
  {
    way: "a Deny that fires",
    statements: [allow(ISSUE), deny(ISSUE, { StringLike: { "aws:ResourceTag/owner": "*" } })],
    decision: "explicitDeny",
  },
  {
    way: "a variable",
    statements: [allow(ISSUE, { StringEquals: { "pki:CommonName": "${aws:ResourceTag/owner}" } })],
    decision: "implicitDeny",
  },
])("the simulator shows a CA's tags in $way only to who may list them", async ({ statements, decision }) => {
  const { name } = await gateway.user(statements);
  const request = { principal: `user/${name}`, csr };
  expect(JSON.stringify(await gateway.admin.simulateIssuance(request))).toContain(SECRET);

  const { client } = await gateway.user([allow("*"), deny("acm-pca:ListTags")]);
  const hidden = await client.simulateIssuance(request);
  expect(hidden.decision).toBe(decision);
  expect(JSON.stringify(hidden)).not.toContain(SECRET);
});
