import { normalizeSerial, normalizeSignedSerial } from "../x509/serial.js";

// The `serial` column of certificates, revocations and audit events holds a key that is unique among all CAs. Our own
// serials are random, so each is its own key. Other software counts from 1, and there the key is `CA/serial`.

export function importedKey(caId: string, serial: string): string {
  return `${caId}/${serial}`;
}

/** For a root's certificate that repeats the serial of the one that it renews. */
export function repeatedKey(caId: string, unique: string, serial: string): string {
  return `${caId}/${unique}/${serial}`;
}

export function serialIn(key: string): string {
  return key.slice(key.lastIndexOf("/") + 1);
}

const PREFIX = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\/(?:[0-9a-f]{32}\/)?/;

/** A key as people paste it. A bare serial stays bare. */
export function normalizeKey(text: string): string {
  const prefix = PREFIX.exec(text.trim())?.[0];
  return prefix ? prefix + normalizeSignedSerial(text.trim().slice(prefix.length)) : normalizeSerial(text);
}

/** Every key under which these CAs could have the certificate that a key or a bare serial names, our own first. */
export function keysFor(keyOrSerial: string, caIds: readonly string[]): string[] {
  if (keyOrSerial.includes("/")) return [keyOrSerial];
  return [keyOrSerial, ...caIds.map((caId) => importedKey(caId, keyOrSerial))];
}
