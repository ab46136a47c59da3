import { ANY_ONE, ANY_RUN, type Glob } from "../../glob.js";
import { ANY_CHARACTER, LABEL_CHARACTER, MAX_LABEL_LENGTH } from "../../hosts.js";
import { complement, intersection, type Machine, machineOf, type State, union } from "./machine.js";
import {
  advance,
  describePositions,
  globMachine,
  type Piece,
  type Positions,
  passOver,
  piecesOf,
  runOf,
} from "./pieces.js";

// The values that hosts.ts takes for a match, as machines. A property test holds the two together.

/** Reads each `*` of a name as a label of this length that only a wildcard matches. */
function withLabelsOf(length: number, { start }: Machine): Machine {
  return machineOf<State>({
    start,
    keyOf: ({ id }) => String(id),
    step(state, letter) {
      if (letter !== "*") return state.next(letter);
      let after = state;
      for (let count = 0; count < length; count++) after = after.next(ANY_CHARACTER);
      return after;
    },
    describe: (state) => ({ ...state, letters: [...state.letters, "*"], weight: state.weight + length }),
  });
}

function everyHostMachine(pattern: Glob): Machine {
  const singles = pattern.filter((token) => token === ANY_ONE).length;
  const plain = globMachine(pattern);
  const lengths = Array.from({ length: Math.min(singles + 1, MAX_LABEL_LENGTH) }, (_, index) => index + 1);
  const machines = lengths.map((length) => withLabelsOf(length, plain));
  if (singles > 0)
    machines.push(globMachine(["*.", ANY_RUN]), complement(globMachine([ANY_ONE, ANY_RUN, "*", ANY_RUN])));
  return intersection(machines);
}

interface Reading {
  positions: Positions;
  /** After a `*` that starts a label, only the next letter tells whether it is the whole label. */
  after: "dot" | "leadingStar" | "other";
}

function takesLabelCharacter({ letters: [letter] }: Piece): boolean {
  return letter === undefined || LABEL_CHARACTER.test(letter);
}

function someHostMachine(pattern: Glob): Machine {
  const pieces = piecesOf(pattern);
  const one = (positions: Positions): Positions => advance(pieces, positions, takesLabelCharacter);
  const run = (positions: Positions): Positions => passOver(pieces, positions, takesLabelCharacter);
  const atLabelEnd = ({ positions, after }: Reading): Positions =>
    after === "leadingStar" ? run(one(positions)) : positions;
  const insideLabel = ({ positions, after }: Reading): Positions =>
    after === "leadingStar" ? run(positions) : positions;

  return machineOf<Reading>({
    start: { positions: passOver(pieces, [0]), after: "dot" },
    keyOf: ({ positions, after }) => `${after} ${positions}`,
    step(reading, letter) {
      const fits = (piece: Piece): boolean => piece.fits(letter);
      if (letter === ".") return { positions: advance(pieces, atLabelEnd(reading), fits), after: "dot" };
      if (letter === "*" && reading.after === "dot") return { ...reading, after: "leadingStar" };
      const positions = insideLabel(reading);
      if (letter === "*") return { positions: run(positions), after: "other" };
      return {
        positions: letter === "?" ? one(positions) : advance(pieces, positions, fits),
        after: "other",
      };
    },
    describe(reading) {
      const { letters, weight } = describePositions(pieces, insideLabel(reading));
      const { accepts, isSettled } = describePositions(pieces, atLabelEnd(reading));
      return {
        accepts,
        isSettled: isSettled && reading.after !== "leadingStar",
        letters: [...letters, ".", "*", "?"],
        weight,
      };
    },
  });
}

/** `plain` decides the names without a wildcard. */
export function hostMachine(plain: Machine, pattern: Glob, countsDoubt: boolean): Machine {
  const isWildcard = globMachine([ANY_RUN, "*", ANY_RUN]);
  const forWildcards = [everyHostMachine(pattern), ...(countsDoubt ? [someHostMachine(pattern)] : [])];
  return union([
    intersection([complement(isWildcard), plain]),
    intersection([isWildcard, union(forWildcards)]),
  ]);
}

const COMMON_NAME_HOST_LETTER = /[\w.*?-]/;

export function hostAsCommonNameMachine(): Machine {
  return runOf(COMMON_NAME_HOST_LETTER, "cn:");
}
