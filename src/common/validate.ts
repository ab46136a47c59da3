import { z } from "zod";
import { badInput, quote } from "./errors.js";
import { formatPath } from "./json.js";
import { didYouMean } from "./suggest.js";

/** Checks a value against a schema. The error names the first member at fault, under `prefix`. */
export function validate<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  prefix = "",
): z.output<Schema> {
  const result = schema.safeParse(value);
  if (result.success) return result.data;

  // A misspelt member also shows as a missing one; the misspelling is the better clue.
  const { issues } = result.error;
  const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? (issues[0] as z.core.$ZodIssue);
  const path = prefix ? [prefix, ...issue.path] : issue.path;

  if (issue.code === "unrecognized_keys") {
    const [name = ""] = issue.keys;
    const field = formatPath([...path, name]);
    const known = issue.path.length === 0 && schema instanceof z.ZodObject ? Object.keys(schema.shape) : [];
    throw badInput("unknown_field", `Unknown field ${quote(field)}${didYouMean(name, known)}`, { field });
  }
  const field = formatPath(path);
  const problem = issue.message.endsWith("received undefined") ? "is required" : issue.message;
  throw badInput("invalid_request", `${field || "The request"}: ${problem}`, field ? { field } : {});
}
