import { afterAll, beforeAll, expect, it } from "vitest";
import { launchBrowser, openConsole } from "./console/browser.js";
import { csrFor } from "./console/estate.js";
import { startPostgres } from "./support/postgres.js";
import { startWorker } from "./support/worker.js";

const CERTIFICATES = 100_000;
const PAGE_SIZE = 50;

let postgres;
let databaseUrl;
let worker;
let browser;

beforeAll(async () => {
  postgres = await startPostgres();
  databaseUrl = postgres.createDatabase();
  [worker, browser] = await Promise.all([startWorker({ databaseUrl }), launchBrowser()]);
}, 400_000);
afterAll(async () => {
  await Promise.all([browser?.close(), worker?.close()]);
  postgres?.stop();
});

it("is served from workerd: sign in, issue, download, edit and sign out", async () => {
  const ui = await openConsole(browser, worker, worker.admin);
  await ui.see("CA health");
  await ui.follow("Request");
  await ui.field("CSR").fill(csrFor("edge.example.com"));
  await ui.button("Issue certificate").click();
  expect((await ui.download("PKCS#7")).includes("edge.example.com")).toBe(true);

  await ui.visit("/policies/edge?new=1");
  await ui.button("Review and save").click();
  await ui.button("Save").click();
  await ui.see("as version 1");
  await ui.button("Sign out").click();
  await ui.see("Sign in to the console");
  expect(postgres.sql(databaseUrl, "SELECT count(*) FROM tickets")).toBe("0");
  expect(ui.faults).toEqual([]);
});

/** Copies of one real certificate and its event, each under its own serial, name and time. */
function multiply(serial) {
  const each = `FROM certificates c JOIN audit_events e USING (id), generate_series(1, ${CERTIFICATES}) n WHERE c.serial = '${serial}'`;
  const id = "(SELECT last_value FROM audit_events_id_seq) + n";
  const ago = `(${CERTIFICATES} - n) * interval '20 seconds'`;
  const copySerial = "'7' || lpad(to_hex(n), 31, '0')";
  postgres.sql(
    databaseUrl,
    `LOCK audit_events;
     INSERT INTO audit_events (id, at, request_id, caller, action, resource, outcome, protocol, serial, revision, detail)
       SELECT ${id}, e.at - ${ago}, n, e.caller, action, resource, outcome, protocol, ${copySerial}, revision, detail ${each};
     INSERT INTO certificates (id, serial, ca_id, template, caller, subject, key_fingerprint, issued_at, not_before, not_after, der)
       SELECT ${id}, ${copySerial}, ca_id, template, c.caller, 'CN=device-' || n, key_fingerprint,
         issued_at - ${ago}, not_before - ${ago}, not_after - ${ago}, der ${each};
     INSERT INTO certificate_names (name, certificate_id) SELECT 'device-' || n, ${id} ${each};
     SELECT setval('audit_events_id_seq', max(id)) FROM audit_events;
     ANALYZE`,
  );
}

it("fetches and shows one page at a time of 100,000 certificates", { timeout: 400_000 }, async ({
  annotate,
}) => {
  multiply((await worker.admin.issueCertificate({ csr: csrFor("device.example.com") })).serial);
  expect(Number(postgres.sql(databaseUrl, "SELECT count(*) FROM certificates"))).toBeGreaterThan(
    CERTIFICATES,
  );

  const ui = await openConsole(browser, worker, worker.admin);
  const rows = ui.page.locator("tbody tr");
  let fetched = [];
  ui.page.on("response", (response) => {
    if (/\/v1\/(certificates|audit\/events|expiring)\?/.test(response.url())) fetched.push(response.json());
  });
  /** Does `step`, and gives the length of each list that the page fetched for it. */
  async function listsFetched(title, step) {
    fetched = [];
    const started = performance.now();
    await step();
    await ui.settle();
    await annotate(`${title}: ${Math.round(performance.now() - started)} ms`);
    return (await Promise.all(fetched)).map(({ items }) => items.length).sort((a, b) => a - b);
  }
  const search = (name, expected) => async () => {
    await ui.field("Name").fill(name);
    await ui.page.keyboard.press("Enter");
    await ui.see(expected, rows.first());
  };

  expect(
    await listsFetched("first page", () => ui.follow("Certificates").then(() => ui.see("device-100000"))),
  ).toEqual([PAGE_SIZE]);
  expect(await rows.count()).toBe(PAGE_SIZE);
  expect(
    await listsFetched("next page", () =>
      ui
        .button("Next")
        .click()
        .then(() => ui.see("51 to 100")),
    ),
  ).toEqual([PAGE_SIZE]);
  expect(await rows.count()).toBe(PAGE_SIZE);
  expect(await rows.first().textContent()).toContain("device-99950");
  expect(await listsFetched("one name", search("device-417", "device-417"))).toEqual([1]);
  expect(await listsFetched("a prefix", search("device-1*", "device-1"))).toEqual([PAGE_SIZE]);
  expect(await listsFetched("audit log", () => ui.follow("Audit log").then(() => ui.see("1 to 50")))).toEqual(
    [PAGE_SIZE],
  );
  expect(await rows.count()).toBe(PAGE_SIZE);
  expect(await listsFetched("overview", () => ui.follow("Overview").then(() => ui.see("100+")))).toEqual([
    0, 100,
  ]);
  expect(ui.faults).toEqual([]);
});
