import type { certificateEndpoints } from "../../api/certificates.js";
import type { Input, Output } from "../../api/endpoint.js";
import { toDate } from "../../api/shared.js";
import type { Call, Grant } from "../../core/call.js";
import { type Access, judge, WHOLE_GATEWAY } from "../../core/judge.js";
import { badCursor } from "../../core/listing.js";
import { policiesIn } from "../../identity/policies.js";
import { iamArn } from "../../identity/records.js";
import { Condition } from "../../policy/conditions.js";
import type { Action } from "../../policy/index.js";
import type { Test } from "../../policy/truth.js";
import { keysFor, normalizeKey } from "../../store/certificate-keys.js";
import {
  type CertificateFilter,
  type CertificatePage,
  type StoredCertificate,
  searchCertificates,
} from "../../store/certificates.js";
import type { Config } from "../../store/config.js";
import { parseTemplateReference } from "../../templates/index.js";
import { CAS, findCa, requireCa } from "../cas/record.js";
import { newestVersionEver } from "../templates/templates.js";
import { IMPORTED_CALLER } from "./imported.js";
import { RECORDED_KEYS, recordedKeys } from "./recorded-keys.js";
import { summaryView } from "./replies.js";

type Api = typeof certificateEndpoints;

/**
 * Authorizes an action that spans CAs, and gives the ids of those where it is allowed on some certificate: undefined if
 * that is all. Each certificate must still be judged.
 */
export function authorizeOnCas(
  call: Call,
  request: Omit<Access, "resource">,
  ca: string | undefined,
): { caIds: string[] | undefined; grant: Grant } {
  const access = { ...request, itemKeys: RECORDED_KEYS };
  if (ca !== undefined) {
    const resource = findCa(call.config, ca);
    const grant = call.authorize({ ...access, resource });
    return { caIds: [requireCa(resource).name], grant };
  }
  const all = call.config.list(CAS).map(({ name }) => findCa(call.config, name));
  const permitted = all.filter((resource) => call.permits({ ...access, resource }));
  const grant = call.authorize({ ...access, resource: permitted[0] ?? WHOLE_GATEWAY });
  return {
    caIds:
      permitted.length === all.length ? undefined : permitted.map((resource) => requireCa(resource).name),
    grant,
  };
}

/** Takes an ARN, `user/NAME`, `role/NAME` or a user's bare name. */
export function callerArn(config: Config, reference: string): string {
  if (reference.startsWith("arn:") || reference === "certgate" || reference === IMPORTED_CALLER)
    return reference;
  const [, type = "user", name = ""] = /^(?:(user|role)\/)?(.*)$/s.exec(reference) ?? [];
  return iamArn(config, type as "user" | "role", name);
}

/** A template as records name it; without a version, every version there has been. */
export function templateVersions(config: Config, reference: string): string[] {
  const { name, version } = parseTemplateReference(reference);
  if (version !== undefined) return [`${name}/V${version}`];
  const newest = newestVersionEver(config, name);
  return Array.from({ length: newest }, (_, index) => `${name}/V${index + 1}`);
}

type FilterInput = Omit<Input<Api["listCertificates"]>, "ca" | "order" | "cursor" | "limit">;

export function toCertificateFilter(config: Config, input: FilterInput): CertificateFilter {
  return {
    name: input.name,
    serials:
      input.serial === undefined
        ? undefined
        : keysFor(
            normalizeKey(input.serial),
            config.list(CAS).map(({ name }) => name),
          ),
    caller: input.caller === undefined ? undefined : callerArn(config, input.caller),
    templates: input.template === undefined ? undefined : templateVersions(config, input.template),
    batchId: input.batchId,
    status: input.status,
    issuedAfter: toDate(input.issuedAfter),
    issuedBefore: toDate(input.issuedBefore),
    expiresAfter: toDate(input.expiresAfter),
    expiresBefore: toDate(input.expiresBefore),
  };
}

function readCursor(cursor: string | undefined): CertificatePage["after"] {
  if (cursor === undefined) return undefined;
  const [, id, notAfter] = /^(\d{1,15})_(-?\d{1,12})$/.exec(cursor) ?? [];
  if (id === undefined || Number(notAfter) > LAST_SECOND || Number(notAfter) < FIRST_SECOND)
    throw badCursor();
  return { id: Number(id), notAfter: new Date(Number(notAfter) * 1000) };
}

const FIRST_SECOND = Date.parse("0001-01-01T00:00:00Z") / 1000;
const LAST_SECOND = Date.UTC(9999, 11, 31, 23, 59, 59) / 1000;

const LIST: Action = "pki:ListCertificates";

/** A page may then be short, and still have a cursor. */
const MAX_ROWS_EXAMINED = 5000;
const ROWS_AT_ONCE = 500;

const ISSUED_TO = "pki:issuedto";

/**
 * Whether the caller's policies surely hide all that others were issued. Then the index finds its certificates,
 * however many others there are.
 */
function seesOnlyOwn({ caller, config, originKeys }: Call): boolean {
  const resources = config.list(CAS).map(({ name }) => findCa(config, name));
  const tests = [...policiesIn(caller.policies), ...resources.flatMap(({ policy }) => policy ?? [])]
    .flatMap(({ statements }) => statements)
    .filter(({ actions }) => actions.covers(LIST))
    .flatMap(({ resources, conditions }) => [...(resources ? [resources] : []), ...conditions])
    .filter(({ reads }) => reads.includes(ISSUED_TO));
  const asksIfOwn = (test: Test): boolean =>
    test instanceof Condition &&
    test.key === ISSUED_TO &&
    test.values.every(({ value }) => value.written.toLowerCase() === "${aws:principalarn}");
  if (tests.length === 0 || !tests.every(asksIfOwn)) return false;

  const context = { ...originKeys, "pki:IssuedTo": `${caller.arn}/other` };
  return resources.every((resource) => {
    const access: Access = { action: LIST, resource, context, itemKeys: ["certificate"] };
    return judge({ ...caller, holders: [] }, access).decision.decision !== "allowed";
  });
}

export async function listCertificates(
  call: Call,
  input: Input<Api["listCertificates"]>,
): Promise<Output<Api["listCertificates"]>> {
  const { config, now } = call;
  const { caIds } = authorizeOnCas(call, { action: LIST }, input.ca);
  const filter = { ...toCertificateFilter(config, input), caIds };
  if (seesOnlyOwn(call)) {
    if ((filter.caller ?? call.caller.arn) !== call.caller.arn) return { items: [] };
    filter.caller = call.caller.arn;
  }
  const order = input.order ?? (input.expiresAfter || input.expiresBefore ? "expiry" : "newest");
  const isShown = (row: StoredCertificate): boolean =>
    call.permits({ action: LIST, resource: findCa(config, row.caId), context: recordedKeys(row) });

  const items: Output<Api["listCertificates"]>["items"] = [];
  let after = readCursor(input.cursor);
  // A cursor tells when its row expires, so it is that of a row that was shown, if possible.
  let lastShown = after;
  const pageUpTo = (row: CertificatePage["after"]): Output<Api["listCertificates"]> => ({
    items,
    nextCursor: row && `${row.id}_${row.notAfter.getTime() / 1000}`,
  });
  for (
    let examined = 0, limit = input.limit + 1;
    examined < MAX_ROWS_EXAMINED;
    examined += limit, limit = ROWS_AT_ONCE
  ) {
    const rows = await searchCertificates(call.gateway.queries, filter, { order, after, limit }, now);
    for (const row of rows) {
      if (isShown(row)) {
        if (items.length === input.limit) return pageUpTo(lastShown);
        items.push(summaryView(config, row, now));
        lastShown = row;
      }
      after = row;
    }
    if (rows.length < limit) return { items };
  }
  return pageUpTo(items.length > 0 ? lastShown : after);
}
