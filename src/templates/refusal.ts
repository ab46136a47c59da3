import { JsonValueError } from "../asn1/shape.js";
import { DerError } from "../asn1/tags.js";
import { badInput } from "../common/errors.js";

/** Runs `work`, and turns a value that DER cannot hold or read into a 400 that names the field. */
export function refusingBadDer<T>(code: string, field: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof DerError ? badInput(code, `${field}: ${error.message}`, { field }) : error;
  }
}

/** The same for JSON whose faults carry their own path. */
export function refusingBadJson<T>(code: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof JsonValueError ? badInput(code, error.message, { field: error.path }) : error;
  }
}
