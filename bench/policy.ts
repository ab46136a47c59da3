const TEMPLATE = "arn:aws:acm-pca:::template/";
const ISSUE = { Action: "acm-pca:IssueCertificate", Resource: "arn:aws:acm-pca:*:*:certificate-authority/*" };

function allowNames(domain: string, more: object = {}): object {
  return {
    Effect: "Allow",
    ...ISSUE,
    Condition: {
      ArnLike: { "acm-pca:TemplateArn": `${TEMPLATE}EndEntity*Certificate/V*` },
      "ForAllValues:StringLike": { "pki:DnsNames": [domain, `*.${domain}`] },
      Null: { "pki:DnsNames": "false" },
      ...more,
    },
  };
}

function deny(condition: object): object {
  return { Effect: "Deny", ...ISSUE, Condition: condition };
}

/** A statement about some other team, template or name. No two are alike. */
function unrelatedStatement(index: number): object {
  switch (index % 5) {
    case 0:
      return allowNames(`team${index}.example.org`);
    case 1:
      return allowNames(`team${index}.example.org`, {
        StringEquals: { "aws:PrincipalTag/team": `team${index}` },
      });
    case 2:
      return deny({ "ForAnyValue:StringLike": { "pki:DnsNames": `*.reserved${index}.example.com` } });
    case 3:
      return deny({ ArnLike: { "acm-pca:TemplateArn": `${TEMPLATE}Retired${index}/V*` } });
    default:
      return deny({
        StringEquals: { "aws:PrincipalTag/team": `team${index}` },
        NumericGreaterThan: { "pki:ValidityDays": index },
      });
  }
}

/**
 * A policy whose statements are all about issuing. Only the last applies: it allows the
 * end-entity templates without passthrough for names under `domain`.
 */
export function benchmarkPolicy(statementCount: number, domain = "example.com"): object {
  const others = Array.from({ length: statementCount - 1 }, (_, index) => unrelatedStatement(index));
  return { Version: "2012-10-17", Statement: [...others, allowNames(domain)] };
}
