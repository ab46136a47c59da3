import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { CaView } from "../../../api/cas/index.js";
import { fileAsText } from "../../../common/text.js";
import { api, may } from "../../lib/api.js";
import { useLoad } from "../../lib/async.js";
import { saveFile } from "../../lib/files.js";
import { count, subjectLabel, words } from "../../lib/format.js";
import { href } from "../../lib/router.js";
import { Button, LinkButton } from "../../ui/button.js";
import { DialogButton } from "../../ui/dialog.js";
import { Loaded } from "../../ui/feedback.js";
import { TextArea } from "../../ui/fields.js";
import { Card, Facts, Page } from "../../ui/layout.js";
import { Chips, Copyable, None, Tags, Time } from "../../ui/values.js";
import { Expiry } from "../certificates/description.js";
import { CaBadges } from "./ca-tree.js";

function Actions({ ca, reload }: { ca: CaView; reload(): Promise<void> }): VNode {
  const { id, status, isDefault, version } = ca;
  const [certificate, setCertificate] = useState("");
  const isActive = status === "ACTIVE";
  const switchTo = isActive ? "Disable" : "Enable";
  return (
    <>
      {may("pki:ListCertificates") && (
        <LinkButton to={href("certificates", undefined, { ca: id })}>Its certificates</LinkButton>
      )}
      {isActive && !isDefault && may("pki:SetDefaultCertificateAuthority") && (
        <DialogButton
          opener="Make default"
          title="Make this the default CA?"
          submit="Make default"
          onSubmit={() => api.setDefaultCa({ ca: id }).then(reload)}
        >
          <p>It will sign every request that names no CA.</p>
        </DialogButton>
      )}
      {(isActive || status === "DISABLED") && may("acm-pca:UpdateCertificateAuthority") && (
        <DialogButton
          opener={switchTo}
          title={`${switchTo} this CA?`}
          submit={switchTo}
          isDangerous={isActive}
          onSubmit={() =>
            api
              .updateCa({ ca: id, status: isActive ? "DISABLED" : "ACTIVE", expectedVersion: version })
              .finally(reload)
          }
        >
          <p>
            {isActive
              ? "It will refuse every request until it is enabled again. Its certificates stay valid."
              : "It will issue again."}
          </p>
        </DialogButton>
      )}
      {status === "PENDING_CERTIFICATE" && may("acm-pca:ImportCertificateAuthorityCertificate") && (
        <DialogButton
          opener="Install certificate"
          kind="primary"
          title="Install this CA's certificate"
          submit="Install"
          onSubmit={() => api.installCaCertificate({ ca: id, certificate }).then(reload)}
        >
          <TextArea
            label="Certificate and chain"
            hint="PEM or a .p7b file"
            required
            decodeFile={fileAsText}
            value={certificate}
            onChange={setCertificate}
          />
        </DialogButton>
      )}
    </>
  );
}

function Details({ ca }: { ca: CaView }): VNode {
  const { crl, ocsp } = ca.revocation;
  const { permitted = [], excluded = [] } = ca.nameConstraints ?? {};
  const files = { Certificate: ca.certificate, Chain: ca.chain, CSR: ca.csr };
  return (
    <div class="columns">
      <Card title="Certificate">
        <Facts
          of={{
            Subject: ca.subject,
            Issuer: ca.parentId ? <a href={href("cas", ca.parentId)}>{ca.issuer}</a> : ca.issuer,
            Serial: ca.serial && <Copyable text={ca.serial} what="serial" />,
            "Valid from": ca.notBefore && <Time at={ca.notBefore} />,
            "Valid until": ca.notAfter && <Expiry at={ca.notAfter} />,
            "Path length": ca.pathLength,
            "Permitted names": permitted.length > 0 ? <Chips of={permitted} /> : undefined,
            "Excluded names": excluded.length > 0 ? <Chips of={excluded} /> : undefined,
            Revoked: ca.revokedAt && <Time at={ca.revokedAt} />,
            "Restorable until": ca.restorableUntil && <Time at={ca.restorableUntil} />,
          }}
        />
        <div class="row">
          {Object.entries(files).map(
            ([label, pem]) =>
              pem && (
                <Button
                  key={label}
                  icon="download"
                  onClick={() => saveFile(`${ca.id}-${label.toLowerCase()}.pem`, [pem])}
                >
                  {label}
                </Button>
              ),
          )}
        </div>
      </Card>
      <Card title="Settings">
        <Facts
          of={{
            ARN: <Copyable text={ca.arn} what="ARN" />,
            Type: words(ca.type),
            Key: `${ca.keySpec}, ${ca.signingAlgorithm}`,
            Custody: ca.custody,
            Usage: words(ca.usageMode),
            CRL: crl ? (
              `Valid for ${count(crl.validityDays, "day")}${crl.partitions ? `, in ${count(crl.partitions, "partition")}` : ""}`
            ) : (
              <None>Off</None>
            ),
            OCSP: ocsp ? (
              `Signed by ${ocsp.delegated ? "a delegated responder" : "the CA"}`
            ) : (
              <None>Off</None>
            ),
            Tags: ca.tags && <Tags of={ca.tags} />,
          }}
        />
      </Card>
    </div>
  );
}

export function CaPage({ id }: { id: string }): VNode {
  const loading = useLoad(() => api.getCa({ ca: id }));
  const ca = loading.data;
  return (
    <Page
      title={ca ? subjectLabel(ca.subject) : "Authority"}
      parent={{ label: "Authorities", to: href("cas") }}
      badge={ca && <CaBadges of={ca} />}
      actions={ca && <Actions ca={ca} reload={loading.reload} />}
    >
      <Loaded from={loading}>{(data) => <Details ca={data} />}</Loaded>
    </Page>
  );
}
