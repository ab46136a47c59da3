import { Buffer } from "node:buffer";
import { posix } from "node:path";
import type { GeneratedFile, NetworkPlan } from "./plan.js";

/** wpa_supplicant has no escapes between quotes, but takes any string as bare hex. */
export function supplicantString(text: string): string {
  return /^[ !$-~]*$/.test(text) ? `"${text}"` : Buffer.from(text).toString("hex");
}

const METHODS = {
  tls: { eap: "TLS", phase2: undefined },
  ttls: { eap: "TTLS", phase2: "autheap=TLS" },
  peap: { eap: "PEAP", phase2: "auth=TLS" },
} as const;

function profile(plan: NetworkPlan, { eap, phase2 }: (typeof METHODS)[keyof typeof METHODS]): string {
  const { network, serverName, device, radius } = plan;
  const file = (name: string): string => supplicantString(posix.join(device.folder, name));
  const serverCheck = (phase: string): string[] => [
    `ca_cert${phase}=${file("ca.pem")}`,
    `domain_match${phase}=${supplicantString(serverName)}`,
  ];
  const phase = phase2 ? "2" : "";
  const settings = [
    ...(device.ssid === undefined
      ? ["key_mgmt=IEEE8021X", "eapol_flags=0"]
      : [`ssid=${supplicantString(device.ssid)}`, "key_mgmt=WPA-EAP WPA-EAP-SHA256", "ieee80211w=1"]),
    `eap=${eap}`,
    'identity="anonymous"',
    'phase1="tls_disable_tlsv1_0=1 tls_disable_tlsv1_1=1 tls_disable_tlsv1_3=0"',
    ...serverCheck(""),
    ...(phase2 ? [`phase2="${phase2}"`, ...serverCheck("2")] : []),
    `client_cert${phase}=${file("device.crt")}`,
    `private_key${phase}=${file("device.key")}`,
    `fragment_size=${radius.fragmentSize}`,
  ];
  return `# wpa_supplicant profile for the network ${network}, written by certgate.
# The identity is only a label: the certificate decides.
${device.ssid === undefined ? "ap_scan=0\n" : ""}network={
${settings.map((line) => `\t${line}`).join("\n")}
}
`;
}

/** EAP-TLS, and the same inside TTLS and PEAP for networks that insist on a tunnel. */
export function supplicantProfiles(plan: NetworkPlan): GeneratedFile[] {
  return Object.entries(METHODS).map(([name, method]) => ({
    path: name === "tls" ? "wpa_supplicant.conf" : `wpa_supplicant-${name}.conf`,
    content: profile(plan, method),
  }));
}
