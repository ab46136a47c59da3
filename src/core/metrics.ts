import type { AuditEvent } from "../store/ledger.js";
import type { Gateway } from "./gateway.js";

const DURATION_BOUNDS = [
  0.001,
  0.0025,
  0.005,
  0.01,
  0.025,
  0.05,
  0.1,
  0.25,
  0.5,
  1,
  2.5,
  10,
  Number.POSITIVE_INFINITY,
];

export interface Metric {
  name: string;
  type: "counter" | "gauge" | "histogram";
  help: string;
  /** Each key is what follows the name: a suffix, labels, or nothing. Labels come from fixed sets, never from a caller. */
  samples: Iterable<readonly [string, number]>;
}

function increment<Key>(counts: Map<Key, number>, key: Key): void {
  counts.set(key, (counts.get(key) ?? 0) + 1);
}

/** This instance's counters. Prometheus's client library needs parts of Node that Workers lack. */
export class Metrics {
  readonly #requests = new Map<number, number>();
  readonly #durations = new Map<number, number>();
  readonly #decisions = new Map<string, number>();
  #totalSeconds = 0;
  #certificates = 0;

  countRequest(status: number, seconds: number): void {
    increment(this.#requests, status);
    increment(this.#durations, DURATION_BOUNDS.find((bound) => seconds <= bound) as number);
    this.#totalSeconds += seconds;
  }

  countDecision({ action, protocol, outcome, serial }: AuditEvent): void {
    increment(this.#decisions, `{action="${action}",protocol="${protocol}",outcome="${outcome}"}`);
    if (action === "acm-pca:IssueCertificate" && outcome === "allowed" && serial) this.#certificates++;
  }

  collect(): Metric[] {
    let count = 0;
    const buckets = DURATION_BOUNDS.map((bound) => {
      count += this.#durations.get(bound) ?? 0;
      return [`_bucket{le="${Number.isFinite(bound) ? bound : "+Inf"}"}`, count] as const;
    });
    return [
      {
        name: "certgate_http_requests_total",
        type: "counter",
        help: "Requests answered, by status",
        samples: [...this.#requests].map(([status, total]) => [`{status="${status}"}`, total]),
      },
      {
        name: "certgate_http_request_duration_seconds",
        type: "histogram",
        help: "Time from a request's headers to its reply",
        samples: [...buckets, ["_sum", this.#totalSeconds], ["_count", count]],
      },
      {
        name: "certgate_decisions_total",
        type: "counter",
        help: "Policy decisions recorded",
        samples: this.#decisions,
      },
      {
        name: "certgate_certificates_issued_total",
        type: "counter",
        help: "Certificates committed",
        samples: [["", this.#certificates]],
      },
    ];
  }
}

const createMetrics = (): Metrics => new Metrics();

export function metricsOf(gateway: Gateway): Metrics {
  return gateway.cache.slot(createMetrics);
}

/** Prometheus's text format 0.0.4. */
export function formatMetrics(metrics: readonly Metric[]): string {
  const lines = metrics.flatMap(({ name, type, help, samples }) => [
    `# HELP ${name} ${help}`,
    `# TYPE ${name} ${type}`,
    ...[...samples].map(([labels, value]) => `${name}${labels} ${value}`),
  ]);
  return `${lines.join("\n")}\n`;
}
