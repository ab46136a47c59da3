import { createCsr } from "../src/keys/signer.js";
import { generatePrivateKey, softwareSigner } from "../src/keys/software-signer.js";
import { compileTemplate, draftCertificate } from "../src/templates/index.js";
import { readCsr } from "../src/x509/csr.js";
import { buildName } from "../src/x509/name.js";
import { AttributeOid } from "../src/x509/oids.js";
import type { Figure } from "./figure.js";

const FEW = 1000;
const ROUNDS = 9;

function attributesJson(count: number): string {
  const attributes = Array.from({ length: count }, (_, index) => ({
    type: "SEQUENCE",
    value: [
      { type: "OBJECT_IDENTIFIER", value: `1.3.6.1.4.1.32473.3.${index}` },
      { type: "SET", value: [{ type: "STRING", value: `value ${index}` }] },
    ],
  }));
  return JSON.stringify({ type: "SEQUENCE", value: attributes });
}

/** The CPU time of a draft with 10,000 subject directory attributes over that of one with 1,000. Linear is 10. */
export async function sdaScalingRatio(): Promise<number> {
  const signer = softwareSigner(await generatePrivateKey("EC_prime256v1"));
  const subject = buildName([{ oid: AttributeOid.CN, value: "device" }]);
  const csr = readCsr(await createCsr(signer, { subject, extensions: [] }));
  const template = compileTemplate("Bench", 1, {
    base: "EndEntityCertificate",
    subjectDirectoryAttributes: "allowed",
  });

  const cpuPerDraft = (subjectDirectoryAttributes: string, drafts: number): number => {
    const start = process.cpuUsage();
    for (let done = 0; done < drafts; done++)
      draftCertificate(template, { csr, subjectDirectoryAttributes }, new Date());
    const { user, system } = process.cpuUsage(start);
    return (user + system) / drafts;
  };
  const [few, many] = [attributesJson(FEW), attributesJson(10 * FEW)];
  const ratios = Array.from({ length: ROUNDS }, () => cpuPerDraft(many, 1) / cpuPerDraft(few, 10));
  return ratios.sort((left, right) => left - right)[ROUNDS >> 1] as number;
}

export async function measureSda(): Promise<Figure[]> {
  return [
    {
      name: "Ten times the subject directory attributes",
      value: await sdaScalingRatio(),
      unit: "times the CPU",
      atMost: 15,
    },
  ];
}
