import type { VNode } from "preact";
import type { CertificateDescription, ExtensionDescription } from "../../../x509/description.js";
import { fromNow } from "../../lib/format.js";
import { Decoded } from "../../ui/asn1-tree.js";
import { Card, Facts } from "../../ui/layout.js";
import { Badge, Chips, Copyable, None, Time } from "../../ui/values.js";

export function Expiry({ at }: { at: string }): VNode {
  return (
    <>
      <Time at={at} /> <span class="muted nowrap">({fromNow(at)})</span>
    </>
  );
}

export function CertificateFacts({ of }: { of: CertificateDescription }): VNode {
  const chips = (texts: string[]): VNode | undefined => (texts.length > 0 ? <Chips of={texts} /> : undefined);
  return (
    <Facts
      of={{
        Subject: of.subject || <None>Empty</None>,
        "Alternative names": chips(of.altNames.map(({ type, value }) => `${type}: ${value}`)),
        Issuer: of.issuer,
        Serial: of.serial && <Copyable text={of.serial} what="serial" />,
        "Valid from": <Time at={of.notBefore} />,
        "Valid until": <Expiry at={of.notAfter} />,
        Key: of.key.description,
        "Key usage": chips(of.keyUsages),
        Purposes: chips(of.extendedKeyUsages),
        CA: of.isCa ? `Yes, path length ${of.pathLength ?? "unlimited"}` : undefined,
      }}
    />
  );
}

/** What the requester filled in: the template's values and the subject directory attributes. */
export function RequesterContent({
  of: { values, subjectDirectoryAttributes },
}: {
  of: CertificateDescription;
}): VNode {
  const filled = Object.entries(values ?? {}).map(([name, value]) => [name, [value].flat().join(", ")]);
  return (
    <>
      {filled.length > 0 && (
        <Card title="Template values">
          <Facts of={Object.fromEntries(filled)} />
        </Card>
      )}
      {subjectDirectoryAttributes !== undefined && (
        <Card title="Subject directory attributes">
          <Decoded value={subjectDirectoryAttributes} />
        </Card>
      )}
    </>
  );
}

/** One that has a `tree` is shown as ASN.1, with its encoding. */
export function Extensions({ of }: { of: readonly (ExtensionDescription & { tree?: unknown })[] }): VNode {
  return (
    <>
      {of.map(({ oid, name, critical, der, decoded, tree }) => (
        <div key={oid} class="extension">
          <div class="row">
            <h3>{name}</h3>
            {name !== oid && <code class="muted">{oid}</code>}
            {critical && <Badge tone="info">Critical</Badge>}
          </div>
          <Decoded value={tree ?? decoded ?? der} />
          {tree !== undefined && <code class="muted">DER {der}</code>}
        </div>
      ))}
    </>
  );
}
