import { AwsV4Signer } from "aws4fetch";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { GatewayError } from "../../src/common/errors.js";
import { QueryParameters } from "../../src/http/aws/sts/query.js";
import { readAssumeRole } from "../../src/http/aws/sts/requests.js";
import { isSafeTagValue } from "../../src/identity/oidc/claims.js";
import {
  deriveSigningKey,
  hmac,
  parseAuthorization,
  parseTimestamp,
  stringToSign,
} from "../../src/identity/sigv4.js";

const text = fc.string({ unit: "grapheme", maxLength: 12 });

/** `valid` with a few characters cut out or put in. */
const damaged = (valid) =>
  fc
    .tuple(fc.nat(valid.length), fc.nat(4), fc.string({ unit: "binary-ascii", maxLength: 3 }))
    .map(([at, cut, added]) => valid.slice(0, at) + added + valid.slice(at + cut));

function resultOrRefusal(read, status) {
  try {
    return read();
  } catch (error) {
    expect(error).toBeInstanceOf(GatewayError);
    expect(error.status).toBe(status);
  }
}

describe("Signature Version 4", () => {
  it("agrees with aws4fetch on any query, header value and body", async () => {
    const query = fc.dictionary(text.filter(Boolean), text, { maxKeys: 4 });
    await fc.assert(
      fc.asyncProperty(
        query,
        fc.string(),
        fc.uint8Array({ minLength: 1 }),
        async (parameters, note, body) => {
          const { url, headers } = await new AwsV4Signer({
            url: `https://ca.example.com/?${new URLSearchParams(parameters)}`,
            headers: { "x-amz-note": note },
            body,
            ...{ accessKeyId: "KEY", secretAccessKey: "secret", service: "sts", region: "eu-west-3" },
          }).sign();
          const header = (name) => (name === "host" ? url.host : (headers.get(name) ?? undefined));
          const claim = parseAuthorization(header("authorization"));
          const signed = stringToSign(
            { method: "POST", query: url.search.slice(1), header, body },
            claim,
            header("x-amz-date"),
          );
          expect(hmac(deriveSigningKey("secret", claim.scope), signed)).toEqual(claim.signature);
        },
      ),
    );
  });

  it("reads a damaged header as exactly what it says, or refuses it", () => {
    const valid = `AWS4-HMAC-SHA256 Credential=KEY/20300131/us-east-1/sts/aws4_request, SignedHeaders=host;x-amz-date, Signature=${"ab".repeat(32)}`;
    fc.assert(
      fc.property(damaged(valid), (header) => {
        const claim = resultOrRefusal(() => parseAuthorization(header), 401);
        if (!claim) return;
        const { accessKeyId, scope, signedHeaders, signature } = claim;
        expect(header.replace(/\s/g, "")).toBe(
          `AWS4-HMAC-SHA256Credential=${accessKeyId}/${scope},SignedHeaders=${signedHeaders.join(";")},Signature=${signature.toString("hex")}`,
        );
      }),
      { numRuns: 1000 },
    );
  });

  it("reads only real times", () => {
    fc.assert(
      fc.property(
        fc.oneof(
          damaged("20300131T120000Z"),
          fc.stringMatching(/^20[0-9]{2}0[0-9][0-3][0-9]T[0-2][0-9][0-6][0-9]00Z$/),
        ),
        (stamp) => {
          const time = resultOrRefusal(() => parseTimestamp(stamp), 401);
          if (time) expect(time.toISOString().replace(/[-:]|\.000/g, "")).toBe(stamp);
        },
      ),
    );
  });
});

describe("the Query protocol", () => {
  it("reads back whatever URLSearchParams wrote", () => {
    fc.assert(
      fc.property(fc.dictionary(text, text), (given) => {
        const parameters = new QueryParameters(new URLSearchParams(given).toString());
        for (const [name, value] of Object.entries(given)) expect(parameters.take(name)).toBe(value);
        parameters.finish();
      }),
    );
  });

  it("never drops a session policy from a damaged request", () => {
    const start = "RoleArn=arn:aws:iam::123456789012:role/r&RoleSessionName=me&";
    fc.assert(
      fc.property(damaged("PolicyArns.member.1.arn=aaaaaaaa&PolicyArns.member.2.arn=bbbbbbbb"), (rest) => {
        const request = resultOrRefusal(() => readAssumeRole(new QueryParameters(start + rest)), 400);
        if (request) expect(request.policies.length).toBe(rest.split("&").filter(Boolean).length);
      }),
      { numRuns: 1000 },
    );
  });
});

it("keeps a mapped tag within its place in a URI", () => {
  const value = fc.string({ unit: fc.constantFrom(..."ab./*?%#\\ "), maxLength: 6 });
  fc.assert(
    fc.property(value, fc.constantFrom("", ".", "./"), (tag, allowed) => {
      if (!isSafeTagValue(tag, allowed)) return;
      const path = `/ns/${tag}/sa`;
      expect(new URL(`https://example.org${path}`).pathname).toBe(path);
      if (!allowed.includes("/")) expect(path.split("/")).toHaveLength(4);
    }),
    { numRuns: 2000 },
  );
});
