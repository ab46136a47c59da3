import { z } from "zod";
import { badInput } from "../../../common/errors.js";
import { HOUR, parseRfc3339, SECOND } from "../../../common/time.js";
import type { ValidityRequest } from "../../../templates/validity.js";

export const validitySchema = z.object({
  Type: z.enum(["END_DATE", "ABSOLUTE", "DAYS", "MONTHS", "YEARS"]),
  Value: z.int().min(1),
});

type Validity = z.output<typeof validitySchema>;

const UNITS = { DAYS: "d", MONTHS: "mo", YEARS: "y" } as const;

/** `YYYYMMDDHHMMSS` or `YYMMDDHHMMSS`, as a number, so the years 2000 to 2009 may have lost a zero or two. */
export function readEndDate(value: number): Date | undefined {
  const short = String(value).padStart(12, "0");
  const digits = short.length === 12 ? `${short >= "50" ? "19" : "20"}${short}` : short;
  return parseRfc3339(digits.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)$/, "$1-$2-$3T$4:$5:$6Z"));
}

function instantOf({ Type, Value }: Validity, field: string): Date {
  if (Type === "ABSOLUTE") return new Date(Value * SECOND);
  if (Type !== "END_DATE") throw badInput("validity_invalid", `${field} must be of type ABSOLUTE`, { field });
  const date = readEndDate(Value);
  if (date) return date;
  throw badInput("validity_invalid", `${field}: ${Value} is not a date as YYYYMMDDHHMMSS or YYMMDDHHMMSS`, {
    field,
  });
}

/** Periods count from now, not from notBefore, which AWS sets an hour back. */
export function toValidityRequest(
  validity: Validity,
  notBefore: Validity | undefined,
  now: Date,
): ValidityRequest {
  const start = notBefore ? instantOf(notBefore, "ValidityNotBefore") : new Date(now.getTime() - HOUR);
  const { Type, Value } = validity;
  if (Type === "ABSOLUTE" || Type === "END_DATE")
    return { notBefore: start, notAfter: instantOf(validity, "Validity") };
  return { notBefore: start, validity: `${Value}${UNITS[Type]}` };
}
