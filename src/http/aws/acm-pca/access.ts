import { z } from "zod";
import {
  listPermissions,
  stagePermission,
  stagePermissionDeletion,
} from "../../../authority/cas/permissions.js";
import type { ServicePermission } from "../../../authority/cas/record.js";
import { getCaPolicy, stageCaPolicy, stageCaPolicyDeletion } from "../../../authority/cas/resource-policy.js";
import { badInput, messageOf } from "../../../common/errors.js";
import { parseJson } from "../../../common/json.js";
import { pageOf, paging } from "./paging.js";
import { arn, epochSeconds, type Operation, onCa, operation } from "./shapes.js";

function parsePolicy(text: string): unknown {
  try {
    return parseJson(text, "Policy");
  } catch (error) {
    throw badInput("policy_invalid", messageOf(error), { field: "Policy" });
  }
}

const PutPolicy = operation(
  { ResourceArn: arn, Policy: z.string().min(1).max(81_920) },
  async (call, input) => {
    const document = parsePolicy(input.Policy);
    await call.edit((edit) => stageCaPolicy(call, edit, { ca: input.ResourceArn, document }));
  },
);

const GetPolicy = operation({ ResourceArn: arn }, (call, { ResourceArn: ca }) => ({
  Policy: JSON.stringify(getCaPolicy(call, { ca }).document),
}));

const DeletePolicy = operation({ ResourceArn: arn }, async (call, { ResourceArn: ca }) => {
  await call.edit((edit) => stageCaPolicyDeletion(call, edit, { ca }));
});

const onPermission = {
  ...onCa,
  Principal: z.literal("acm.amazonaws.com"),
  SourceAccount: z
    .string()
    .regex(/^\d{12}$/, "must be 12 digits")
    .optional(),
};

const CreatePermission = operation(
  {
    ...onPermission,
    Actions: z
      .array(z.enum(["IssueCertificate", "GetCertificate", "ListPermissions"]))
      .min(1)
      .max(3),
  },
  (
    call,
    { CertificateAuthorityArn: ca, Principal: principal, SourceAccount: sourceAccount, Actions: actions },
  ) => call.edit((edit) => stagePermission(call, edit, { ca, principal, sourceAccount, actions })),
  { errorNames: { too_many_permissions: "LimitExceeded" } },
);

const DeletePermission = operation(
  onPermission,
  (call, { CertificateAuthorityArn: ca, Principal: principal, SourceAccount: sourceAccount }) =>
    call.edit((edit) => stagePermissionDeletion(call, edit, { ca, principal, sourceAccount })),
);

function describePermission(
  caArn: string,
  { principal, sourceAccount, actions, createdAt }: ServicePermission,
): object {
  const statement = {
    Effect: "Allow",
    Principal: { Service: principal },
    Action: actions.map((action) => `acm-pca:${action}`),
    Resource: caArn,
    Condition: { StringEquals: { "aws:SourceAccount": sourceAccount } },
  };
  return {
    CertificateAuthorityArn: caArn,
    CreatedAt: epochSeconds(createdAt),
    Principal: principal,
    SourceAccount: sourceAccount,
    Actions: actions,
    Policy: JSON.stringify({ Version: "2012-10-17", Statement: [statement] }),
  };
}

const ListPermissions = operation({ ...onCa, ...paging }, (call, input) => {
  const ca = input.CertificateAuthorityArn;
  return pageOf(input, {
    member: "Permissions",
    items: listPermissions(call, ca).map((held) => ({
      ...held,
      name: `${held.principal}/${held.sourceAccount}`,
    })),
    view: (held) => describePermission(ca, held),
  });
});

export const accessOperations: Record<string, Operation> = {
  PutPolicy,
  GetPolicy,
  DeletePolicy,
  CreatePermission,
  DeletePermission,
  ListPermissions,
};
