import { toHex } from "../common/bytes.js";
import { badInput } from "../common/errors.js";
import { edwardsY, type PublicKey } from "./public-key.js";

const MIN_RSA_BITS = 2048;
// The most that OpenSSL verifies.
const MAX_RSA_BITS = 16384;

// Up to 751, as the CA/Browser Forum's Baseline Requirements §6.1.6 ask.
const SMALL_PRIMES: readonly bigint[] = Array.from({ length: 750 }, (_, index) => index + 2)
  .filter((number, _, all) => all.every((other) => other * other > number || number % other !== 0))
  .map(BigInt);

// The y coordinates of the points of order 1, 2, 4 and 8. Anyone can sign for those.
const SMALL_ORDER_ED25519: ReadonlySet<string> = new Set([
  "00".repeat(32),
  `01${"00".repeat(31)}`,
  `ec${"ff".repeat(30)}7f`,
  `ed${"ff".repeat(30)}7f`,
  `ee${"ff".repeat(30)}7f`,
  "26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05",
  "c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a",
]);

// The same for Ed448, where they have order 1, 2 and 4: y is 0, 1 or -1 (RFC 8032 §5.2).
const ED448_PRIME = 2n ** 448n - 2n ** 224n - 1n;

function hasSmallOrder({ algorithm, keyBytes }: PublicKey): boolean {
  if (algorithm === "Ed25519") return SMALL_ORDER_ED25519.has(toHex(edwardsY(keyBytes)));
  if (algorithm !== "Ed448") return false;
  const y = BigInt(`0x${toHex(edwardsY(keyBytes).reverse())}`);
  return y <= 1n || y >= ED448_PRIME - 1n;
}

/** Refuses a key we would not certify. Whether an EC point is on its curve is checked on import. */
export function checkKeyStrength(key: PublicKey): void {
  // FIPS 186-5 §5.4
  checkKey(key, 65537n);
}

/** Refuses a key whose signatures prove nothing. Long-lived roots have the exponent 3, which is sound for signing. */
export function checkVerifyingKey(key: PublicKey): void {
  checkKey(key, 3n);
}

function checkKey(key: PublicKey, leastExponent: bigint): void {
  if (hasSmallOrder(key)) {
    throw badInput("key_too_weak", `The ${key.algorithm} key is a point of small order; make a new key`);
  }
  if (!("modulus" in key)) return;

  if (key.bits < MIN_RSA_BITS) {
    throw badInput(
      "key_too_weak",
      `The RSA key is too weak: it has ${key.bits} bits; use ${MIN_RSA_BITS} or more`,
    );
  }
  if (key.bits > MAX_RSA_BITS) {
    throw badInput("key_unsupported", `The RSA key has ${key.bits} bits; use ${MAX_RSA_BITS} or fewer`);
  }
  const exponent = key.exponent.length <= 32 ? BigInt(`0x${toHex(key.exponent)}`) : 0n;
  if (exponent < leastExponent || exponent % 2n === 0n) {
    throw badInput(
      "key_too_weak",
      `The RSA key is too weak: its exponent must be odd, from ${leastExponent} to 2^256`,
    );
  }
  const modulus = BigInt(`0x${toHex(key.modulus)}`);
  if (SMALL_PRIMES.some((prime) => modulus % prime === 0n)) {
    throw badInput("key_too_weak", "The RSA key is too weak: its modulus has a small factor; make a new key");
  }
}
