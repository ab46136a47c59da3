import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { CaSummary } from "../../../api/cas/index.js";
import { api, listAll, may, type Reply } from "../../lib/api.js";
import { type Loading, useLoad, useLoadIf } from "../../lib/async.js";
import { number, shortArn } from "../../lib/format.js";
import { href } from "../../lib/router.js";
import { LinkButton, Segments } from "../../ui/button.js";
import { Empty, Loaded } from "../../ui/feedback.js";
import { Card, Page } from "../../ui/layout.js";
import { Principal, Time } from "../../ui/values.js";
import { EventButton, reasonOf } from "../audit/event.js";
import { targetOf } from "../audit/log.js";
import { CaSummaryLine, isDueForRenewal } from "../cas/ca-tree.js";
import { CertificateLink, RequestButton } from "../certificates/list.js";
import { YourAccess } from "../iam/account.js";
import { Chart } from "./chart.js";

const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
// The gateway's days are UTC's.
const calendar = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric", timeZone: "UTC" });

const RANGES = {
  hour: { bucket: "minute", count: 60, format: clock, words: "the last hour" },
  day: { bucket: "hour", count: 24, format: clock, words: "24 hours" },
  month: { bucket: "day", count: 30, format: calendar, words: "30 days" },
} as const;

const SOON_DAYS = 14;
const MAX_COUNTED = 100;
const MAX_LISTED = 5;

const VALID_BY_EXPIRY = href("certificates", undefined, { status: "valid", order: "expiry" });
const DENIALS = href("audit", undefined, { outcome: "denied" });

const DENIED_ISSUANCE = href("audit", undefined, { outcome: "denied", action: "acm-pca:IssueCertificate" });

function Figure({ label, value, to }: { label: string; value: string | undefined; to: string }): VNode {
  return (
    <a class="card figure" href={to}>
      {label}
      <strong>{value ?? "–"}</strong>
    </a>
  );
}

function SeeAll({ to, what }: { to: string; what: string }): VNode {
  return (
    <LinkButton kind="quiet" to={to}>
      See all<span class="visually-hidden"> {what}</span>
    </LinkButton>
  );
}

function RecentDenials(): VNode {
  const denials = useLoad(() => api.listAuditEvents({ outcome: "denied", limit: MAX_LISTED }));
  return (
    <Card title="Recent denials" actions={<SeeAll to={DENIALS} what="denials" />} flush>
      <Loaded from={denials}>
        {({ items }) =>
          items.length === 0 ? (
            <Empty icon="check" title="Nothing has been denied" />
          ) : (
            <ul class="items">
              {items.map((event) => (
                <li key={event.id}>
                  <div>
                    <EventButton
                      event={event}
                      text={`${shortArn(event.caller)} · ${targetOf(event) ?? event.action}`}
                    />
                    <span class="subline clamped">{reasonOf(event)}</span>
                  </div>
                  <small>
                    <Time at={event.at} relative />
                  </small>
                </li>
              ))}
            </ul>
          )
        }
      </Loaded>
    </Card>
  );
}

function ExpiringSoon({ from }: { from: Loading<Reply<"listExpiring">> }): VNode {
  return (
    <Card title="Expiring soon" actions={<SeeAll to={VALID_BY_EXPIRY} what="by expiry" />} flush>
      <Loaded from={from}>
        {({ items }) =>
          items.length === 0 ? (
            <Empty icon="check" title={`Nothing expires in the next ${SOON_DAYS} days`} />
          ) : (
            <ul class="items">
              {items.slice(0, MAX_LISTED).map((certificate) => (
                <li key={certificate.id}>
                  <div>
                    <CertificateLink of={certificate} />{" "}
                    <small>
                      <Principal arn={certificate.caller} />
                    </small>
                  </div>
                  <small>
                    <Time at={certificate.notAfter} relative />
                  </small>
                </li>
              ))}
            </ul>
          )
        }
      </Loaded>
    </Card>
  );
}

function isHealthy(ca: CaSummary): boolean {
  return ca.status === "ACTIVE" && !isDueForRenewal(ca);
}

function CaHealth({ from }: { from: Loading<CaSummary[]> }): VNode {
  const troubledFirst = (cas: CaSummary[]): CaSummary[] =>
    cas.toSorted((left, right) => Number(isHealthy(left)) - Number(isHealthy(right)));
  return (
    <Card title="CA health" actions={<SeeAll to={href("cas")} what="authorities" />} flush>
      <Loaded from={from}>
        {(cas) => (
          <ul class="items">
            {troubledFirst(cas)
              .slice(0, MAX_LISTED)
              .map((ca) => (
                <li key={ca.id}>
                  <CaSummaryLine of={ca} />
                </li>
              ))}
          </ul>
        )}
      </Loaded>
    </Card>
  );
}

export function Overview(): VNode {
  const [rangeName, setRangeName] = useState<keyof typeof RANGES>("day");
  const readsLog = may("pki:ListAuditEvents");
  const listsCertificates = may("pki:ListCertificates");
  const listsCas = may("acm-pca:ListCertificateAuthorities");

  const activity = useLoadIf(readsLog, async () => {
    const range = RANGES[rangeName];
    return { range, ...(await api.getStatistics({ bucket: range.bucket, count: range.count })) };
  }, [rangeName]);
  const expiring = useLoadIf(listsCertificates, () =>
    api.listExpiring({ days: SOON_DAYS, limit: MAX_COUNTED }),
  );
  const cas = useLoadIf(listsCas, async () =>
    (await listAll(api.listCas)).filter(({ status }) => status !== "DELETED"),
  );

  const { words } = activity.data?.range ?? RANGES[rangeName];
  const total = (series: "issued" | "denied"): string | undefined =>
    activity.data && number(activity.data.buckets.reduce((sum, bucket) => sum + bucket[series], 0));
  const expiringCount =
    expiring.data && `${expiring.data.items.length}${expiring.data.nextCursor ? "+" : ""}`;
  const healthyCount = cas.data && `${cas.data.filter(isHealthy).length} of ${cas.data.length}`;
  const ranges = (
    <Segments
      label="Period"
      options={{ hour: "Hour", day: "Day", month: "Month" }}
      value={rangeName}
      onChange={setRangeName}
    />
  );

  return (
    <Page title="Overview" actions={<RequestButton />}>
      {(readsLog || listsCertificates || listsCas) && (
        <div class="figures">
          {readsLog && (
            <Figure label={`Issued in ${words}`} value={total("issued")} to={href("certificates")} />
          )}
          {readsLog && <Figure label={`Denied in ${words}`} value={total("denied")} to={DENIED_ISSUANCE} />}
          {listsCertificates && (
            <Figure label={`Expire in ${SOON_DAYS} days`} value={expiringCount} to={VALID_BY_EXPIRY} />
          )}
          {listsCas && <Figure label="Healthy CAs" value={healthyCount} to={href("cas")} />}
        </div>
      )}
      {readsLog ? (
        <Card title="Certificate requests" actions={ranges}>
          <Loaded from={activity}>
            {({ buckets, range }) => <Chart buckets={buckets} format={range.format} />}
          </Loaded>
        </Card>
      ) : (
        <YourAccess />
      )}
      <div class="columns">
        {readsLog && <RecentDenials />}
        <div class="stack">
          {listsCas && <CaHealth from={cas} />}
          {listsCertificates && <ExpiringSoon from={expiring} />}
        </div>
      </div>
    </Page>
  );
}
