import type { Input } from "../../api/endpoint.js";
import type { networkEndpoints } from "../../api/networks.js";
import { badInput, quote } from "../../common/errors.js";
import type { RequestContext } from "../../policy/index.js";
import { formatIp, parseIp } from "../../x509/general-name.js";

export type AdmissionRequest = Input<(typeof networkEndpoints)["admitDevice"]>;

// Vendors write AA-BB-CC-DD-EE-FF, aa:bb:cc:dd:ee:ff, aabb.ccdd.eeff, aabbcc-ddeeff or just the digits.
const MAC = "(?:[0-9a-f]{2}[-:.]?){5}[0-9a-f]{2}";
const WHOLE_MAC = new RegExp(`^${MAC}$`, "i");
/** RFC 3580 §3.20. */
const MAC_AND_SSID = new RegExp(`^${MAC}:(.+)$`, "is");

/** `aa:bb:cc:dd:ee:ff`, or nothing if the text is no MAC address. */
export function canonicalMac(text: string): string | undefined {
  return WHOLE_MAC.test(text)
    ? text
        .toLowerCase()
        .match(/[0-9a-f]{2}/g)
        ?.join(":")
    : undefined;
}

function canonicalIp(text: string): string | undefined {
  const bytes = parseIp(text);
  return bytes && formatIp(bytes);
}

function unreadable(field: string, text: string, kind: string): never {
  throw badInput("invalid_request", `${field}: ${quote(text)} is not ${kind} address`, { field });
}

/** What the RADIUS server says of the access, as policy keys. It sends an absent attribute as empty text. */
export function networkKeys(request: AdmissionRequest): RequestContext {
  const { nasIp, mac, calledStationId = "", callingStationId = "" } = request;
  const facts = {
    NasIdentifier: request.nasIdentifier,
    NasIp: nasIp && (canonicalIp(nasIp) ?? unreadable("nasIp", nasIp, "an IP")),
    NasPortType: request.nasPortType,
    Ssid: request.ssid || MAC_AND_SSID.exec(calledStationId)?.[1],
    Mac: mac ? (canonicalMac(mac) ?? unreadable("mac", mac, "a MAC")) : canonicalMac(callingStationId),
    CalledStationId: calledStationId,
    CallingStationId: callingStationId,
  };
  const keys: Record<string, string> = {};
  for (const [name, value] of Object.entries(facts)) if (value) keys[`pki:Network/${name}`] = value;
  return keys;
}
