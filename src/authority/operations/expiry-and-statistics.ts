import type { Input, Output } from "../../api/endpoint.js";
import type { operationsEndpoints } from "../../api/operations.js";
import { DAY, formatTime, HOUR, MINUTE, SECOND } from "../../common/time.js";
import type { Call } from "../../core/call.js";
import { WHOLE_GATEWAY } from "../../core/judge.js";
import { formatMetrics, type Metric, metricsOf } from "../../core/metrics.js";
import { highestEventId, latestCheckpoint } from "../../store/audit-checkpoints.js";
import { countIssuance } from "../../store/audit-events.js";
import { formatName } from "../../x509/name.js";
import { CAS, type Ca, caArn, caStatus, chainOf, findCa } from "../cas/record.js";
import { listCertificates } from "../certificates/search.js";

type Api = typeof operationsEndpoints;

/** CAs in use, each with the time when the first certificate of its chain expires. */
function caDeadlines({ config, now }: Call): { ca: Ca; deadline: number }[] {
  return config
    .list(CAS)
    .filter((ca) => chainOf(ca).length > 0 && caStatus(ca, now) !== "DELETED")
    .map((ca) => ({ ca, deadline: Math.min(...chainOf(ca).map(({ notAfter }) => notAfter.getTime())) }))
    .sort((left, right) => left.deadline - right.deadline);
}

export async function listExpiring(
  call: Call,
  input: Input<Api["listExpiring"]>,
): Promise<Output<Api["listExpiring"]>> {
  const { config, now } = call;
  const expiresBefore = new Date(now.getTime() + input.days * DAY).toISOString();
  const page = await listCertificates(call, {
    status: "valid",
    expiresBefore,
    cursor: input.cursor,
    limit: input.limit,
  });
  const cas = caDeadlines(call)
    .filter(({ deadline }) => deadline <= now.getTime() + input.caDays * DAY)
    .filter(({ ca }) =>
      call.permits({ action: "acm-pca:DescribeCertificateAuthority", resource: findCa(config, ca.name) }),
    )
    .map(({ ca, deadline }) => ({
      arn: caArn(config, ca.name),
      subject: chainOf(ca).map(({ subject }) => formatName(subject))[0] as string,
      notAfter: formatTime(new Date(deadline)),
      status: caStatus(ca, now),
    }));
  return { ...page, cas };
}

const BUCKET_LENGTH = { minute: MINUTE, hour: HOUR, day: DAY } as const;

export async function getStatistics(
  call: Call,
  input: Input<Api["getStatistics"]>,
): Promise<Output<Api["getStatistics"]>> {
  call.authorize({ action: "pki:ListAuditEvents", resource: WHOLE_GATEWAY });
  const length = BUCKET_LENGTH[input.bucket];
  const first = (Math.floor(call.now.getTime() / length) - input.count + 1) * length;
  const counts = await countIssuance(call.gateway.queries, new Date(first), length / SECOND);
  const byStart = new Map(counts.map((count) => [count.start * SECOND, count]));

  const buckets = Array.from({ length: input.count }, (_, index) => {
    const start = first + index * length;
    const { issued = 0, denied = 0 } = byStart.get(start) ?? {};
    return { start: formatTime(new Date(start)), issued, denied };
  });
  return { buckets };
}

export async function getMetrics(call: Call): Promise<string> {
  call.authorize({ action: "pki:GetMetrics", resource: WHOLE_GATEWAY });
  const { gateway, config } = call;
  const signedThrough = (await latestCheckpoint(gateway.queries))?.lastEventId ?? 0;
  const unsigned = (await highestEventId(gateway.queries)) - signedThrough;
  const gauge = (name: string, help: string, samples: Metric["samples"]): Metric => ({
    name,
    type: "gauge",
    help,
    samples,
  });

  return formatMetrics([
    ...metricsOf(gateway).collect(),
    gauge(
      "certgate_ca_expiry_timestamp_seconds",
      "When the first certificate of a CA's chain expires",
      caDeadlines(call).map(({ ca, deadline }) => [`{ca="${ca.name}"}`, deadline / SECOND]),
    ),
    gauge("certgate_audit_unsigned_events", "Audit events that no checkpoint covers yet", [["", unsigned]]),
    gauge("certgate_config_revision", "Rises with every edit", [["", config.revision]]),
  ]);
}
