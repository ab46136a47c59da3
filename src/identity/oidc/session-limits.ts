import { z } from "zod";
import { sessionFields, sessionLabelSchema } from "../../api/iam/roles.js";
import { quote } from "../../common/errors.js";
import { tokenInvalid, type VerifiedToken } from "./token.js";

const ROLES = "https://aws.amazon.com/roles";
const DURATION = "https://aws.amazon.com/session_duration";
const SESSION_NAME = "https://aws.amazon.com/role_session_name";

/** How an issuer narrows its token, in AWS's claims. */
export interface SessionLimits {
  /** Whether the token lists the role. One that lists only others is refused. */
  namesRole: boolean;
  maxSeconds: number | undefined;
  sessionName: string | undefined;
}

const rolesSchema = z
  .union([z.array(z.unknown()), z.string().transform((text) => text.split(";"))])
  .transform((entries) => entries.flatMap((entry) => (typeof entry === "string" ? [entry.trim()] : [])));

const durationSchema = z
  .union([z.number(), z.string().regex(/^\d+$/).transform(Number)])
  .pipe(sessionFields.durationSeconds.unwrap());

export function sessionLimits({ claims }: VerifiedToken, roleArn: string): SessionLimits {
  // A limit that cannot be read is not ignored, or the token would be worth more than its issuer meant.
  const read = <Value>(claim: string, schema: z.ZodType<Value>, form: string): Value | undefined => {
    const result = schema.optional().safeParse(claims[claim] ?? undefined);
    if (result.success) return result.data;
    throw tokenInvalid(`its claim ${claim} must be ${form}`);
  };
  const roles = read(ROLES, rolesSchema, "a list of roles' ARNs");
  if (roles && !roles.includes(roleArn))
    throw tokenInvalid(`its claim ${ROLES} does not list ${quote(roleArn, 300)}`);
  return {
    namesRole: roles !== undefined,
    maxSeconds: read(DURATION, durationSchema, "a whole number from 900 to 43200"),
    sessionName: read(SESSION_NAME, sessionLabelSchema, "2 to 64 letters, digits or _+=,.@-"),
  };
}
