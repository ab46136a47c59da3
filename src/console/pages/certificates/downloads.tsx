import type { VNode } from "preact";
import type { IssuedCertificate } from "../../../client/index.js";
import { api, may } from "../../lib/api.js";
import { useTask } from "../../lib/async.js";
import { saveFile, saveReply } from "../../lib/files.js";
import { Button } from "../../ui/button.js";
import { ErrorNotice } from "../../ui/feedback.js";

function derOf(pem: string): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(atob(pem.replace(/-----[^-]+-----|\s/g, "")), (character) =>
    character.charCodeAt(0),
  );
}

/** All but PKCS#7 come from the reply in hand, so someone who may only issue still gets the certificate. */
export function Downloads({ of }: { of: IssuedCertificate & { id?: string } }): VNode {
  const { serial, id = serial, certificate, chain } = of;
  const task = useTask();
  const savePkcs7 = async (): Promise<void> =>
    saveReply(await api.send("downloadCertificate", { serial: id, format: "pkcs7" }));
  return (
    <>
      <fieldset class="row" aria-label="Download">
        <Button icon="download" onClick={() => saveFile(`${serial}.pem`, [certificate])}>
          PEM
        </Button>
        <Button
          icon="download"
          onClick={() => saveFile(`${serial}-chain.pem`, [`${certificate.trimEnd()}\n`, chain])}
        >
          PEM with chain
        </Button>
        <Button icon="download" onClick={() => saveFile(`${serial}.cer`, [derOf(certificate)])}>
          DER
        </Button>
        {may("acm-pca:GetCertificate") && (
          <Button icon="download" isBusy={task.isBusy} onClick={() => task.run(savePkcs7)}>
            PKCS#7
          </Button>
        )}
      </fieldset>
      <ErrorNotice error={task.error} />
    </>
  );
}
