import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { HOLD, type RevocationReason } from "../../../common/revocation-reasons.js";
import { api, may, type Reply } from "../../lib/api.js";
import { useLoad } from "../../lib/async.js";
import { arnName, count } from "../../lib/format.js";
import { href } from "../../lib/router.js";
import { LinkButton } from "../../ui/button.js";
import { DialogButton } from "../../ui/dialog.js";
import { Loaded, Notice, toast } from "../../ui/feedback.js";
import { SelectField } from "../../ui/fields.js";
import { Card, Facts, Page } from "../../ui/layout.js";
import { Chips, Principal, TemplateLink, Time } from "../../ui/values.js";
import { CertificateFacts, Extensions, RequesterContent } from "./description.js";
import { Downloads } from "./downloads.js";
import { CertificateStatus, certificateLabel, isHeld } from "./list.js";

type Certificate = Reply<"getCertificate">;
type Revoked = Reply<"revokeCertificate">;

const REASONS: Record<Exclude<RevocationReason, typeof HOLD>, string> = {
  unspecified: "Unspecified",
  keyCompromise: "Key compromise",
  superseded: "Superseded",
  cessationOfOperation: "Cessation of operation",
  affiliationChanged: "Affiliation changed",
  privilegeWithdrawn: "Privilege withdrawn",
  cACompromise: "CA compromise",
  aACompromise: "Attribute authority compromise",
};

function RevokeButton({
  of,
  onRevoked,
}: {
  of: Certificate;
  onRevoked(result: Revoked): Promise<void>;
}): VNode {
  const [reason, setReason] = useState("unspecified");
  const revoke = async (): Promise<void> => {
    await onRevoked(await api.revokeCertificate({ serial: of.id, reason: reason as RevocationReason }));
    toast("Revoked");
  };
  return (
    <DialogButton
      opener="Revoke"
      title={`Revoke ${certificateLabel(of)}?`}
      submit="Revoke for good"
      isDangerous
      onSubmit={revoke}
    >
      <p>This cannot be undone. Whoever checks its CRL or OCSP will refuse it.</p>
      {of.decoded?.isCa && (
        <Notice tone="warn">
          This is a CA's certificate. That CA, and those below it, will stop issuing.
        </Notice>
      )}
      <SelectField
        label="Reason"
        hint="After a compromise, its key is never certified again."
        options={Object.entries(REASONS)}
        value={reason}
        onChange={setReason}
      />
    </DialogButton>
  );
}

interface HoldProps {
  of: Certificate;
  onChanged(): Promise<void>;
}

function HoldButton({ of, onChanged }: HoldProps): VNode {
  const hold = async (): Promise<void> => {
    await api.revokeCertificate({ serial: of.id, reason: HOLD });
    await onChanged();
    toast("Put on hold");
  };
  return (
    <DialogButton
      opener="Hold"
      title={`Put ${certificateLabel(of)} on hold?`}
      submit="Put on hold"
      onSubmit={hold}
    >
      <p>It counts as revoked until someone with pki:ReleaseCertificate releases it.</p>
    </DialogButton>
  );
}

function ReleaseButton({ of, onChanged }: HoldProps): VNode {
  const release = async (): Promise<void> => {
    await api.releaseCertificate({ serial: of.id });
    await onChanged();
    toast("Released");
  };
  return (
    <DialogButton
      opener="Release"
      title={`Release ${certificateLabel(of)}?`}
      submit="End the hold"
      onSubmit={release}
    >
      <p>Clients accept it again once they fetch a new CRL or OCSP answer.</p>
    </DialogButton>
  );
}

function Aftermath({ revoked: { liveWithSameKey, stoppedCas } }: { revoked: Revoked }): VNode {
  return (
    <>
      {liveWithSameKey.length > 0 && (
        <Notice
          tone="warn"
          title={`The same key is in ${count(liveWithSameKey.length, "other valid certificate")}`}
        >
          <Chips of={liveWithSameKey} section="certificates" />
        </Notice>
      )}
      {stoppedCas.length > 0 && (
        <Notice tone="warn" title={`${count(stoppedCas.length, "CA")} can no longer issue`}>
          <Chips of={stoppedCas.map(arnName)} section="cas" />
        </Notice>
      )}
    </>
  );
}

function Details({ of }: { of: Certificate }): VNode {
  const { decoded, batchId, revokedAt, revocationReason = "unspecified" } = of;
  return (
    <>
      {revokedAt && (
        <Notice
          tone={isHeld(of) ? "warn" : "bad"}
          title={
            isHeld(of)
              ? "On hold"
              : `Revoked: ${REASONS[revocationReason as keyof typeof REASONS] ?? revocationReason}`
          }
        >
          <Time at={revokedAt} />
        </Notice>
      )}
      <div class="columns">
        <div class="stack">
          <Card title="Certificate">
            {decoded && <CertificateFacts of={decoded} />}
            <Downloads of={of} />
          </Card>
          <Card title="Issuance">
            <Facts
              of={{
                "Issued to": <Principal arn={of.caller} />,
                Issued: <Time at={of.issuedAt} />,
                Template: of.imported ? "None: it was imported" : <TemplateLink arn={of.templateArn} />,
                Authority: <a href={href("cas", arnName(of.caArn))}>{decoded?.issuer}</a>,
                Batch: batchId && <a href={href("batches", batchId)}>{batchId}</a>,
              }}
            />
          </Card>
        </div>
        {decoded && (
          <div class="stack">
            <RequesterContent of={decoded} />
            <Card title="Extensions">
              <Extensions of={decoded.extensions} />
            </Card>
          </div>
        )}
      </div>
    </>
  );
}

export function CertificatePage({ id: serial }: { id: string }): VNode {
  const loading = useLoad(() => api.getCertificate({ serial, decode: true }));
  const [revoked, setRevoked] = useState<Revoked>();
  const certificate = loading.data;
  const onRevoked = (result: Revoked): Promise<void> => {
    setRevoked(result);
    return loading.reload();
  };
  return (
    <Page
      title={certificate ? certificateLabel(certificate) : "Certificate"}
      parent={{ label: "Certificates", to: href("certificates") }}
      badge={certificate && <CertificateStatus of={certificate} />}
      actions={
        certificate && (
          <>
            {may("pki:ListAuditEvents") && (
              <LinkButton icon="log" to={href("audit", undefined, { serial: certificate.id })}>
                Audit trail
              </LinkButton>
            )}
            {isHeld(certificate) && may("pki:ReleaseCertificate") && (
              <ReleaseButton of={certificate} onChanged={loading.reload} />
            )}
            {certificate.status === "valid" && may("acm-pca:RevokeCertificate") && (
              <HoldButton of={certificate} onChanged={loading.reload} />
            )}
            {(certificate.status === "valid" || isHeld(certificate)) && may("acm-pca:RevokeCertificate") && (
              <RevokeButton of={certificate} onRevoked={onRevoked} />
            )}
          </>
        )
      }
    >
      {revoked && <Aftermath revoked={revoked} />}
      <Loaded from={loading}>{(data) => <Details of={data} />}</Loaded>
    </Page>
  );
}
