import type { KeyType } from "../../catalogue/keys.js";
import { ANY_ONE, ANY_RUN } from "../../glob.js";
import { LABEL_CHARACTER } from "../../hosts.js";
import { mappedIpv4, parseAddress, parseInstant } from "../../scalars.js";
import { accepts, intersection, type Machine, machineOf } from "./machine.js";
import type { Pattern } from "./pattern.js";
import { arnMachine, globMachine, runOf } from "./pieces.js";

type DottedPlace = "start" | "star" | "dot" | "label" | "broken";

/** Labels with a dot between them, of which none is empty. */
function dotted(labelLetter: RegExp, { mayBeWildcard = false } = {}): Machine {
  return machineOf<DottedPlace>({
    start: "start",
    classes: [labelLetter],
    keyOf: (place) => place,
    step(place, letter) {
      if (letter === "*") return place === "start" && mayBeWildcard ? "star" : "broken";
      if (letter === ".") return place === "label" || place === "star" ? "dot" : "broken";
      return place !== "star" && labelLetter.test(letter) ? "label" : "broken";
    },
    describe: (place) => ({
      accepts: place === "label",
      isSettled: place === "broken",
      letters: [".", "*"],
      weight: 1,
    }),
  });
}

function text(id: string, machine: () => Machine): Pattern {
  return { id, type: "String", has: (value) => accepts(machine(), value), machine };
}

/** The type's regions must offer a value of this form wherever there is one. */
function typed(id: string, type: KeyType, has: (value: string) => boolean): Pattern {
  return { id, type, has };
}

function isPlainAddress(value: string): boolean {
  const address = parseAddress(value);
  return address !== undefined && !mappedIpv4(address);
}

const NO_CAPITAL = /[^A-Z]/;

export const FORMS = {
  /** Labels of `a-z0-9_-`. */
  host: text("host", () => dotted(LABEL_CHARACTER)),
  /** The same, where the first label may be `*`. */
  hostOrWildcard: text("hostOrWildcard", () => dotted(LABEL_CHARACTER, { mayBeWildcard: true })),
  oid: text("oid", () => dotted(/\d/)),
  arn: text("arn", arnMachine),
  lowerCase: text("lowerCase", () => runOf(NO_CAPITAL)),
  /** A whole number from 0 up. */
  count: typed("count", "Numeric", (value) => /^(0|[1-9]\d*)$/.test(value)),
  date: typed("date", "Date", (value) => parseInstant(value) !== undefined),
  bool: typed("bool", "Bool", (value) => value === "true" || value === "false"),
  address: typed("address", "IpAddress", (value) => parseAddress(value) !== undefined),
  /** Not an IPv4 address written as IPv6. */
  unmappedAddress: typed("unmappedAddress", "IpAddress", isPlainAddress),
} as const satisfies Record<string, Pattern>;

export type Form = keyof typeof FORMS;

/** Any text but the empty one. Its machine leaves out capitals, as those of action patterns read only lower case. */
export const ACTION_FORM: Pattern = {
  id: "action",
  type: "String",
  has: (value) => value !== "",
  machine: () => intersection([globMachine([ANY_ONE, ANY_RUN]), runOf(NO_CAPITAL)]),
};
