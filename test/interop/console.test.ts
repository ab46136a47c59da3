import { eq } from "drizzle-orm";
import { expect, it } from "vitest";
import { auditEvents } from "../../db/schema/ledger.js";
import { allow, policyOf } from "../support/api.js";
import { makeCsr, openssl, verifyStrictly } from "../support/openssl.js";
import { csrFor, shipped } from "./console/estate.js";
import { save, signInByToken, startSuite } from "./console/suite.js";

const { gateway, open } = await startSuite();

async function dropFile(ui, label, bytes) {
  const dataTransfer = await ui.page.evaluateHandle(
    (octets) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([new Uint8Array(octets)], "dropped"));
      return transfer;
    },
    [...bytes],
  );
  await ui.field(label).dispatchEvent("drop", { dataTransfer });
}

const pumpPolicy = (names) =>
  policyOf(
    { Sid: "Read", ...allow(["acm-pca:GetCertificate", "pki:GetTemplate", "pki:ListTemplates"]) },
    { Sid: "IssuePumps", ...allow("acm-pca:IssueCertificate", { StringLike: { "pki:CommonName": names } }) },
  );

it("walks the whole story: denied, see why, edit, preview, save, issue with SDA, revoke, audit", async () => {
  await gateway.admin.putTemplate({
    name: "Pump",
    ...shipped("examples", "templates", "AttributedDevice.json"),
    customExtensions: [{ oid: "1.3.6.1.4.1.32473.2.1", template: { type: "INTEGER", value: "${factory}" } }],
  });
  const user = await gateway.user(pumpPolicy(["pump-*.plant7.example"]));
  const name = "pump-1.plant9.example";
  const csr = csrFor(name);
  const sda = JSON.stringify(shipped("examples", "templates", "AttributedDevice.sda.json"));

  const operator = await open();
  await operator.visit("");
  await signInByToken(operator, user.token);
  await operator.follow("Request");
  await operator.page.getByRole("combobox", { name: "Template" }).selectOption("Pump");
  await dropFile(operator, "CSR", Buffer.from(csr));
  await operator.field("factory").fill("9");
  await operator.field("Subject directory").fill(sda);
  await operator.button("Issue certificate").click();
  await operator.see(`pki:CommonName is "${name}"`);
  await operator.expectAccessible("a denial");

  const admin = await open(gateway.admin);
  await admin.page.getByRole("button", { name }).click();
  expect(await admin.dialog.locator("mark").textContent()).toMatch(/^\s*\{\s*"Sid": "IssuePumps"/);
  await admin.expectAccessible("an audit event");
  await admin.follow(user.name);
  await admin.type(pumpPolicy(["pump-*.plant7.example", "pump-*.plant9.example"]));

  await admin.follow("Try it in the simulator");
  await admin.page.getByRole("combobox", { name: "Principal" }).selectOption(`user/${user.name}`);
  await admin.field("CSR").fill(csr);
  await admin.button("Simulate").click();
  await admin.see("Allowed by");
  await admin.see("Would-be certificate");
  expect(await admin.page.locator("mark").textContent()).toContain("pump-*.plant9.example");
  await admin.expectAccessible("a simulation");
  await admin.page.goBack();

  await admin.button("Review and save").click();
  await admin.see("1 request would now be allowed");
  await admin.see(name, admin.dialog.getByRole("table", { name: "Newly allowed" }));
  expect(await admin.dialog.locator("ins").last().textContent()).toContain("pump-*.plant9.example");
  await admin.expectAccessible("a review");
  expect((await gateway.admin.getPolicy({ name: user.name })).version).toBe(1);
  await admin.button("Save").click();
  await admin.see("as version 2");

  await operator.button("Issue certificate").click();
  await operator.see("Open the certificate");
  const pem = (await operator.download("PEM")).toString();
  const chain = (await operator.download("PEM with chain")).toString().replace(pem, "");
  expect(verifyStrictly(pem, chain).ok).toBe(true);
  expect(openssl(["x509", "-in", "c", "-noout", "-text"], { c: pem })).toMatch(
    /Subject Directory Attributes[\s\S]*pump-controller/,
  );
  expect(openssl(["x509", "-inform", "DER", "-in", "c"], { c: await operator.download("DER") })).toBe(pem);
  expect(
    openssl(["pkcs7", "-inform", "DER", "-in", "c", "-print_certs"], {
      c: await operator.download("PKCS#7"),
    }),
  ).toContain(pem);

  await admin.follow("Certificates");
  await admin.field("Name").fill("pump-1.*");
  await admin.page.keyboard.press("Enter");
  await admin.follow(name);
  await admin.see("pump-controller");
  for (const [opener, submit] of [
    ["Hold", "Put on hold"],
    ["Release", "End the hold"],
    ["Hold", "Put on hold"],
  ]) {
    await admin.button(opener).click();
    await admin.button(submit).click();
  }
  await admin.button("Release").waitFor();
  await admin.button("Revoke").click();
  await admin.field("Reason").selectOption("keyCompromise");
  await admin.expectAccessible("a confirmation");
  await admin.button("Revoke for good").click();
  await admin.see("Revoked: Key compromise");
  expect((await gateway.admin.listCertificates({ name })).items).toMatchObject([{ status: "revoked" }]);

  await gateway.admin.createAuditCheckpoint();
  await admin.follow("Audit trail");
  await admin.see("The log is intact");
  await admin.settle();
  expect(await admin.page.locator("tbody tr").allTextContents()).toEqual([
    ...["acm-pca:Revoke", "acm-pca:Revoke", "pki:Release", "acm-pca:Revoke"].map((action) =>
      expect.stringMatching(`Allowed.*user/admin.*${action}Certificate.*console`),
    ),
    expect.stringMatching(`Allowed.*${user.name}.*acm-pca:IssueCertificate.*console`),
  ]);
  expect((await admin.download("CSV")).toString()).toContain("acm-pca:RevokeCertificate");
});

it("previews a template's ASN.1 as it is typed, and saves it", async () => {
  const ui = await open(gateway.admin);
  await ui.visit("/templates");
  await ui.button("New custom template").click();
  await ui.field("Name").fill("Valve");
  await ui.button("Continue").click();
  const customExtensions = [{ oid: "1.3.6.1.4.1.32473.9", template: { type: "INTEGER", value: "258" } }];
  await ui.type({ base: "EndEntityCertificate", customExtensions });
  await ui.see("DER 02020102");
  await save(ui);
  await ui.see("as version 1");
  expect((await gateway.admin.getTemplate({ name: "Valve" })).definition).toMatchObject({ customExtensions });
});

it("makes a user and a key, whose session ends when the key is disabled", async () => {
  await gateway.admin.putPolicy({ name: "lister", document: policyOf(allow("pki:ListUsers")) });
  const admin = await open(gateway.admin);
  await admin.visit("/users/bob?new=1");
  await admin.page.getByRole("combobox", { name: "Policies" }).selectOption("lister");
  await admin.button("Add a tag").click();
  await admin.field("Name of tag 1").fill("team");
  await admin.field("Value of tag 1").fill("<b>web</b>");
  await save(admin);
  await admin.see("may hold only letters", admin.dialog);
  expect(await admin.page.locator("b").count()).toBe(0);
  await admin.button("Cancel").click();
  await admin.field("Value of tag 1").fill("web");
  await save(admin);
  await admin.button("New key").click();
  await admin.button("Create key").click();
  const token = await admin.page.getByText(/^cgk_/).textContent();
  expect(await gateway.as(token).whoAmI()).toMatchObject({ policies: ["lister"], tags: { team: "web" } });

  const bob = await open(gateway.as(token));
  await admin.button("Done").click();
  await admin.button("Disable").click();
  await admin.button("Disable", admin.dialog).click();
  await admin.see("Disabled");
  await bob.follow("Users and keys");
  await bob.see("Your session has ended");
});

it("serves someone who may only issue, with no denial on the way", async () => {
  const user = await gateway.user([allow("acm-pca:IssueCertificate")]);
  const ui = await open(user.client);
  expect(await ui.page.getByRole("navigation", { name: "Main" }).getByRole("link").allTextContents()).toEqual(
    ["Overview", "Request"],
  );
  await ui.follow("Request");

  const { csr, key } = makeCsr();
  const der = Buffer.from(csr.replace(/-----.*-----/g, ""), "base64");
  for (const file of [
    der,
    Buffer.from(`\ufeff${csr.replaceAll("\n", "\r\n")}`, "utf16le"),
    Buffer.from(key + csr),
  ]) {
    await ui.field("CSR").fill("");
    await dropFile(ui, "CSR", file);
    await expect.poll(() => ui.field("CSR").inputValue()).not.toBe("");
    expect(await ui.field("CSR").inputValue()).not.toContain("PRIVATE");
    await ui.button("Issue certificate").click();
    await ui.settle();
    expect(openssl(["x509", "-in", "c", "-noout", "-subject"], { c: await ui.download("PEM") })).toContain(
      "test.example.com",
    );
  }
  await ui.see("is in the CN but not in the subjectAltName");
  await ui.field("Add names").fill("www.example.com, 192.0.2.7");
  await ui.field("Add the host in the common name too").check();
  await ui.button("Issue certificate").click();
  await ui.settle();
  expect(openssl(["x509", "-in", "c", "-noout", "-text"], { c: await ui.download("PEM") })).toContain(
    "DNS:test.example.com, DNS:www.example.com, IP Address:192.0.2.7",
  );
  expect((await gateway.admin.listAuditEvents({ caller: user.name, outcome: "denied" })).items).toEqual([]);
});

it("signs in by a link once, works by keyboard, and signs out", async () => {
  const link = (await gateway.admin.createConsoleLink()).path.replace("/console", "");
  const [ui, late] = [await open(), await open()];
  await ui.visit(link);
  expect(ui.page.url()).toBe(`${gateway.url}/console`);
  expect(await ui.page.evaluate(() => document.cookie)).toBe("");
  await late.visit(link);
  await late.see("This link was already used");
  await late.expectAccessible("the sign-in page");

  const focused = () => ui.page.evaluate(() => document.activeElement.textContent);
  for (const key of ["Tab", "Enter", "Tab"]) await ui.page.keyboard.press(key);
  expect(await focused()).toBe("Request a certificate");
  await ui.visit("/policies");
  await ui.button("New policy").press("Enter");
  await ui.field("Name").press("Escape");
  await expect.poll(focused).toBe("New policy");

  await ui.button("Sign out").click();
  await ui.see("Sign in to the console");
  expect(await ui.context.cookies()).toEqual([]);
});

it("attaches no policy when an arrow key only opens the list", async () => {
  const ui = await open(gateway.admin);
  await ui.visit("/groups/browsing?new=1");
  await ui.page.getByRole("combobox", { name: "Policies" }).press("ArrowDown");
  await ui.page.keyboard.press("Escape");
  expect(await ui.page.locator(".chip").count()).toBe(0);
});

// Last, since it leaves the log damaged.
it("says so when the audit log was changed", async () => {
  await gateway.admin.createAuditCheckpoint();
  await gateway.gateway.queries
    .update(auditEvents)
    .set({ caller: "someone else" })
    .where(eq(auditEvents.id, 1));
  const ui = await open(gateway.admin);
  await ui.visit("/audit");
  await ui.see("The log does not match its checkpoints");
  expect(await ui.page.getByText("The log is intact").count()).toBe(0);
});
