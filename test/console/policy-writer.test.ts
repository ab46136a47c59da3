import { afterAll, describe, expect, it } from "vitest";
import { DAY } from "../../src/common/time.js";
import { type Wishes, writePolicy } from "../../src/console/pages/iam/policy-writer.js";
import { outcomeOf } from "../support/api.js";
import { startGateway } from "../support/gateway.js";
import { makeCsr } from "../support/openssl.js";

const gateway = await startGateway();
afterAll(() => gateway.close());
const cas = (await gateway.admin.listCas({})).items;
const root = cas.find(({ type }) => type === "ROOT");
const issuing = cas.find(({ type }) => type !== "ROOT");

const WISHES: Wishes = {
  names: [
    " Shop.Example.com\r",
    "*.web.example.com",
    "",
    "10.0.0.5",
    "2001:DB8:0::1",
    "*@Staff.example.com",
    "a*b?@example.com",
    "spiffe://example.org/web/*",
    "https://example.org/a*b?c=d",
  ].join("\n"),
  commonNames: "Pump *?\n${aws:username}",
  allowsWildcards: false,
  purposes: ["server", "client"],
  maxDays: "90",
};

const written = (changes: Partial<Wishes> = {}) => writePolicy({ ...WISHES, ...changes }).document;

async function holderOf(changes: Partial<Wishes> = {}) {
  const { client, name } = await gateway.user(written(changes));
  const ask = ({ subject = "/", san = "DNS:a.web.example.com", ...request } = {}) => {
    const { csr } = makeCsr({ subject, extensions: san ? [`subjectAltName=${san}`] : [] });
    return outcomeOf(client.issueCertificate({ csr, validity: "90d", ...request }));
  };
  return { ask, name };
}

describe("a policy from the form", async () => {
  const { ask, name } = await holderOf();

  it.each([
    { subject: "/CN=shop.example.com", san: "DNS:shop.example.com" },
    { subject: "/CN=a.b.web.example.com", san: "DNS:a.b.web.example.com,IP:10.0.0.5,IP:2001:db8::1" },
    { san: "email:alice@staff.example.com,email:a*b?@example.com" },
    { san: "URI:spiffe://example.org/web/api,URI:https://example.org/a*b?c=d" },
    { subject: "/CN=Pump *?", san: "" },
    { subject: "/CN=${aws:username}", san: "" },
    { template: "EndEntityClientAuthCertificate" },
  ])("allows %j", async (request) => expect(await ask(request)).toBe("ok"));

  it.each<[string, object]>([
    ["another host beside its own", { san: "DNS:a.web.example.com,DNS:db.example.com" }],
    ["the domain itself", { san: "DNS:web.example.com" }],
    ["a wildcard", { san: "DNS:*.web.example.com" }],
    ["a deeper wildcard", { san: "DNS:*.a.web.example.com" }],
    ["a wildcard in the CN", { subject: "/CN=*.web.example.com" }],
    ["half a wildcard in the CN", { subject: "/CN=a*.web.example.com" }],
    ["another host in the CN", { subject: "/CN=DB.example.com" }],
    ["an organization", { subject: "/O=system:masters/CN=a.web.example.com" }],
    ["a device's serial", { subject: "/serialNumber=PUMP-417" }],
    ["a subject inside the CN", { subject: "/CN=admin,OU=x.web.example.com" }],
    ["a subject inside a mail CN", { subject: "/CN=admin,OU=x@staff.example.com" }],
    ["another address", { san: "IP:10.0.0.50" }],
    ["another mail domain", { san: "email:alice@x.staff.example.com" }],
    ["a UPN", { san: "otherName:1.3.6.1.4.1.311.20.2.3;UTF8:alice@staff.example.com" }],
    ["a neighbouring URI", { san: "URI:spiffe://example.org/webhooks" }],
    ["a typed * as a wildcard, in a mailbox", { san: "email:axb?@example.com" }],
    ["a typed ? as a wildcard, in a URI", { san: "URI:https://example.org/a*bxc=d" }],
    ["typed wildcards in a common name", { subject: "/CN=Pump 17" }],
    ["a typed variable's value", { subject: `/CN=${name}` }],
    ["a day more", { validity: "91d" }],
    ["backdating", { notBefore: new Date(Date.now() - 2 * DAY).toISOString() }],
    ["the root", { ca: root.id }],
    ["another purpose", { template: "CodeSigningCertificate" }],
    ["passthrough", { template: "EndEntityCertificate_CSRPassthrough" }],
    ["a CA", { subject: "/CN=a.web.example.com", template: "SubordinateCACertificate_PathLen0" }],
  ])("denies %s", async (_, request) => expect(await ask(request)).toBe("access_denied"));

  it("cannot be passed with two mailboxes as one", async () => {
    const subject = "/emailAddress=boss@example.org,a@staff.example.com";
    expect(await ask({ subject })).toBe("subject_invalid");
  });
});

it("allows wildcard certificates if asked, and only under a * name", async () => {
  const { ask } = await holderOf({ allowsWildcards: true });
  expect(await ask({ subject: "/CN=*.web.example.com", san: "DNS:*.web.example.com" })).toBe("ok");
  expect(await ask({ san: "DNS:*.example.com" })).toBe("access_denied");
});

it("keeps a server's certificate from serving a client", async () => {
  const { ask } = await holderOf({ purposes: ["server"] });
  expect(await ask({ template: "EndEntityServerAuthCertificate" })).toBe("ok");
  expect(await ask()).toBe("access_denied");
});

it("allows a root if it is chosen, and then no other CA", async () => {
  const { ask } = await holderOf({ ca: { arn: root.arn, isRoot: true } });
  expect([await ask({ ca: root.id }), await ask({ ca: issuing.id })]).toEqual(["ok", "access_denied"]);
});

it.each<Partial<Wishes>>([
  {},
  { allowsWildcards: true },
  { names: "", purposes: ["codeSigning"] },
  { ca: { arn: root.arn, isRoot: true } },
  ...["localhost", "*.internal", "::1", "*@example.com", "urn:uuid:1", "spiffe://example.org/*"].map(
    (names) => ({
      names,
      commonNames: "",
    }),
  ),
])("has no findings for %j", async (changes) => {
  const { findings } = await gateway.admin.checkPolicy({ text: JSON.stringify(written(changes)) });
  expect(findings).toEqual([]);
});

it.each<[Partial<Wishes>, string]>([
  [{ names: " \n", commonNames: "" }, "at least one name"],
  [{ names: "*" }, "whole left-most label"],
  [{ names: "web-*.example.com" }, "whole left-most label"],
  [{ names: "a?.example.com" }, "only letters"],
  [{ names: "${aws:username}.example.com" }, "only letters"],
  [{ names: "example.com:443" }, "only letters"],
  [{ names: "bücher.example.com" }, "xn--"],
  [{ names: ".example.com" }, "empty label"],
  [{ names: "a.example.com,b.example.com" }, "one name on each line"],
  [{ names: "10.0.0.0/8" }, "not one IP address"],
  [{ names: "010.0.0.1" }, "not one IP address"],
  [{ names: "*@*" }, "wildcard"],
  [{ names: "spiffe://*" }, "wildcard"],
  [{ names: "https://*.example.com/*" }, "wildcard"],
  [{ names: "a.example.com\n".repeat(501) }, "at most 500"],
  [{ commonNames: "*.example.com" }, "list it under Names"],
  [{ commonNames: "CN=alice" }, "without CN="],
  [{ commonNames: "a\u202eb" }, "invisible"],
  [{ commonNames: "a".repeat(65) }, "over 64"],
  [{ purposes: [] }, "at least one purpose"],
  ...["", "0", "1.5", "1e3", "36501"].map((maxDays): [Partial<Wishes>, string] => [
    { maxDays },
    "whole number",
  ]),
])("refuses bad answer %#", (changes, reason) => expect(() => written(changes)).toThrow(reason));
