import { badInput, type GatewayError, quote } from "../common/errors.js";
import { addSpan, type SpanUnit } from "../common/span.js";
import { floorToSecond, formatTime, MINUTE } from "../common/time.js";

export const DEFAULT_VALIDITY = "30d";
/** Lets a client whose clock is a little behind use a certificate at once. */
const DEFAULT_BACKDATE = 5 * MINUTE;
const EARLIEST = Date.UTC(1950, 0, 1);
/** RFC 5280 §4.1.2.5: this time means "no well-defined expiration date". */
const LATEST = Date.UTC(9999, 11, 31, 23, 59, 59);

export const VALIDITY_PATTERN = /^([1-9]\d{0,11})(s|m|h|d|w|mo|y)$/;

function invalid(field: string, detail: string): GatewayError {
  return badInput("validity_invalid", detail, { field });
}

/** `now` plus a period such as `12h`, `90d`, `6mo` or `40y`. Months and years follow the calendar, in UTC. */
export function addValidity(now: Date, text: string): Date {
  const [, count, unit = ""] = VALIDITY_PATTERN.exec(text) ?? [];
  if (count === undefined) {
    throw invalid(
      "validity",
      `validity must be a count and a unit, such as 15m, 12h, 90d, 6mo or 40y, not ${quote(text)}`,
    );
  }
  const end = addSpan(now, { count: Number(count), unit: unit as SpanUnit });
  if (!(end.getTime() <= LATEST)) throw invalid("validity", `A validity of ${text} ends after the year 9999`);
  return end;
}

export interface ValidityRequest {
  readonly validity?: string | undefined;
  readonly notBefore?: Date | undefined;
  readonly notAfter?: Date | undefined;
}

export interface ValidityLimits {
  readonly defaultValidity?: string | undefined;
  readonly maxValidity?: string | undefined;
}

export interface ValidityPeriod {
  readonly notBefore: Date;
  readonly notAfter: Date;
}

export function resolveValidity(request: ValidityRequest, limits: ValidityLimits, now: Date): ValidityPeriod {
  if (request.validity !== undefined && request.notAfter) {
    throw invalid("notAfter", "Give either validity or notAfter, not both");
  }
  const limit = limits.maxValidity === undefined ? undefined : addValidity(now, limits.maxValidity);
  const notBefore = givenTime(request, "notBefore") ?? new Date(now.getTime() - DEFAULT_BACKDATE);
  let notAfter =
    givenTime(request, "notAfter") ??
    addValidity(now, request.validity ?? limits.defaultValidity ?? DEFAULT_VALIDITY);

  if (limit && notAfter > limit) {
    if (request.notAfter || request.validity !== undefined) {
      throw badInput(
        "validity_exceeds_template",
        `The template allows a validity of at most ${limits.maxValidity}, until ${formatTime(limit)}`,
        { field: request.notAfter ? "notAfter" : "validity" },
      );
    }
    notAfter = limit;
  }
  if (notAfter.getTime() <= now.getTime()) {
    throw invalid("notAfter", `notAfter ${formatTime(notAfter)} is not in the future`);
  }
  if (notAfter.getTime() <= notBefore.getTime()) {
    throw invalid(
      "notBefore",
      `notBefore ${formatTime(notBefore)} is not before notAfter ${formatTime(notAfter)}`,
    );
  }
  return { notBefore, notAfter };
}

function givenTime(request: ValidityRequest, field: "notBefore" | "notAfter"): Date | undefined {
  const given = request[field];
  if (!given) return undefined;
  const time = floorToSecond(given);
  if (time.getTime() >= EARLIEST && time.getTime() <= LATEST) return time;
  throw invalid(field, `${field} must be in the years 1950 to 9999`);
}
