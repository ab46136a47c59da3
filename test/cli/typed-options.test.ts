import fc from "fast-check";
import { afterEach, describe, expect, it, vi } from "vitest";
import { durationSeconds, instant, validitySpan } from "../../src/cli/input.js";
import { createProgram } from "../../src/cli/program.js";
import { DAY } from "../../src/common/time.js";

const commandsUnder = (command) => [command, ...command.commands.flatMap(commandsUnder)];
const commands = commandsUnder(await createProgram());
const whoCan = commands.find((command) => command.name() === "who-can");
const options = commands.filter((command) => command !== whoCan).flatMap((command) => command.options);

/** What each command that has the option makes of the text. They must all agree. */
function parsersOf(flag: string) {
  const found = options.filter(({ long }) => long === flag);
  expect(found).not.toEqual([]);
  return found.map((option) => (text: string) => option.parseArg(text, undefined));
}

const remarks = vi.spyOn(console, "error").mockImplementation(() => {});
afterEach(() => remarks.mockClear());

describe("in every command that has it, an option", () => {
  it.each([
    ["--dns", "a.example.com,b.example.com", ["a.example.com", "b.example.com"]],
    ["--dns", "DNS:a.example.com, DNS:b.example.com; c", ["a.example.com", "b.example.com", "c"]],
    ["--dns", "*.Bücher.example.com", ["*.xn--bcher-kva.example.com"]],
    ["--dns", "faß.example", ["xn--fa-hia.example"]],
    ["--ip", "10.0.0.1,[::1] IP:10.0.0.2", ["10.0.0.1", "::1", "10.0.0.2"]],
    ["--email", "a@example.com,b@bücher.example", ["a@example.com", "b@xn--bcher-kva.example"]],
    ["--uri", "URI:spiffe://a/b", ["spiffe://a/b"]],
    ["--alt-name", "bücher.example,10.0.0.1", ["xn--bcher-kva.example", "10.0.0.1"]],
    ["--server-name", "bücher.example", "xn--bcher-kva.example"],
    [
      "--exclude",
      "dns:a.example,.bücher.example,ip:10.0.0.0/8",
      { dns: ["a.example", ".xn--bcher-kva.example"], ip: ["10.0.0.0/8"] },
    ],
    ["--cn", "Example, Inc. (x=1)", "Example, Inc. (x=1)"],
    ["--cn", "CN\\=x,OU\\=y", "CN=x,OU=y"],
    ["--cn", "DOMAIN\\c", "DOMAIN\\c"],
    ["--validity", "90 days", "90d"],
    ["--validity", "P90D", "90d"],
  ])("such as %s reads %s", (flag, text, expected) => {
    for (const parse of parsersOf(flag)) expect(parse(text)).toEqual(expected);
  });

  it.each([
    ["--subject", "O=Example,OU=Dev", /its own option/],
    ["--subject", "/C=DE/O=Example", /its own option/],
    ["--subject", "O = Example, ou = Dev", /its own option/],
    ["--subject", "O=Example+2.5.4.5=1", /its own option/],
    ["--subject", "Example", /attribute=value/],
    ["--cn", "CN=x", /its own option/],
    ["--cn", "x, E=a@example.com", /its own option/],
    ["--uri", "spiffe://a/b,spiffe://a/c", /its own --uri/],
    ["--uri", "urn:a:b, urn:a:c", /its own --uri/],
    ["--uri", "a,b", /its own --uri/],
    ["--dns", "https://a.example.com/", /host alone/],
    ["--dns", "a.example.com:443", /host alone/],
    ["--dns", "bücher.example/x", /international/],
    ["--dns", "DNS:a,IP:10.0.0.1", /with --ip/],
    ["--dns", ",", /empty/],
    ["--email", "Anna <a@example.com>", /address alone/],
    ["--tag", "team = web", /team=web/],
    ["--tag", "Key=team,Value=web", /without Key=/],
    ["--value", "serial =1", /serial=1/],
    ["--validity", "90", /a count and a unit/],
  ])("such as %s refuses %s", (flag, text, advice) => {
    for (const parse of parsersOf(flag)) expect(() => parse(text)).toThrow(advice);
  });

  it.each([
    ["--tag", "team=web,env=prod", /repeat the option/],
    ["--tag", "team= web", /spaces/],
    ["--tag", "team='web'", /quotes/],
    ["--uri", "https://example.com/a,b", /one URI/],
    ["--cn", "a.example.com,b.example.com", /not a list/],
    ["--cn", "'web'", /quotes/],
  ])("such as %s warns of %s", (flag, text, warning) => {
    for (const parse of parsersOf(flag)) {
      remarks.mockClear();
      parse(text);
      expect(remarks.mock.calls).toEqual([[expect.stringMatching(warning)]]);
    }
  });

  it("such as --subject takes OpenSSL's spacing, and a comma in a name", () => {
    for (const parse of parsersOf("--subject"))
      expect([["O=Example, Inc."], { O: "Example, Inc." }]).toContainEqual(parse("o = Example, Inc."));
  });
});

it("asks who can get one name, in the form that a certificate would have", () => {
  const [host] = whoCan.registeredArguments;
  expect(host.parseArg("*.bücher.example")).toBe("*.xn--bcher-kva.example");
  expect(() => host.parseArg("a.example,b.example")).toThrow(/one name at a time/);
});

describe("a span", () => {
  it.each(
    Object.entries({
      "1 Year": "1y",
      "two weeks": "2w",
      "a month": "1mo",
      "90-day": "90d",
      "90D": "90d",
      "15 min": "15m",
      "1h30m": "90m",
      "2160h0m0s": "2160h",
      "1.5 years": "18mo",
      "1 year and 6 months": "18mo",
      P6M: "6mo",
      PT6M: "6m",
      P1Y0M0D: "1y",
      P1DT12H: "36h",
    }),
  )("written as %s is %s", (text, span) => expect(validitySpan(text)).toBe(span));

  it.each(["", "P", "P1DT", "6M", "P1Y2D", "-1d", "1.095 days", "0.1 months", "90 days or so"])(
    "written as %j is refused",
    (text) => expect(() => validitySpan(text)).toThrow(/a count and a unit/),
  );

  it("in the gateway's own form is left as it is, so a retry stays the same request", () => {
    fc.assert(
      fc.property(fc.stringMatching(/^[1-9]\d{0,11}(s|m|h|d|w|mo|y)$/), (text) => {
        expect(validitySpan(text)).toBe(text);
      }),
    );
  });

  it("has the same length in ISO 8601 and in words", () => {
    fc.assert(
      fc.property(fc.nat(999), fc.nat(99), fc.nat(99), (days, hours, seconds) => {
        const expected = days * 86_400 + hours * 3600 + seconds;
        expect(durationSeconds(`P${days}DT${hours}H${seconds}S`)).toBe(expected);
        expect(durationSeconds(`${days} days, ${hours} hours and ${seconds} seconds`)).toBe(expected);
      }),
    );
  });

  it("gives a time before or after now", () => {
    const daysFromNow = (text) => Math.round((Date.parse(instant(text)) - Date.now()) / DAY);
    expect(["2 days ago", "-P2D", "in 1 week", "30d"].map(daysFromNow)).toEqual([-2, -2, 7, 30]);
    expect(instant("2030-01-31")).toBe("2030-01-31T00:00:00Z");
  });
});
