import { ANY_ONE, ANY_RUN, ARN_FIELDS, type Glob, splitArnPattern } from "../../glob.js";
import { complement, intersection, type Machine, machineOf, type State } from "./machine.js";

/** One letter of a pattern or, if it repeats, any number of them. */
export interface Piece {
  /** The letters that it singles out. */
  letters: readonly string[];
  fits(letter: string): boolean;
  repeats: boolean;
}

/** The pieces that may come next, by index and in order. One past the last piece is a match. */
export type Positions = readonly number[];

export const ONE: Piece = { letters: [], fits: () => true, repeats: false };
export const RUN: Piece = { ...ONE, repeats: true };
const ONE_IN_FIELD: Piece = { letters: [":"], fits: (letter) => letter !== ":", repeats: false };
const RUN_IN_FIELD: Piece = { ...ONE_IN_FIELD, repeats: true };

function oneOf(letters: readonly string[]): Piece {
  return { letters, fits: (letter) => letters.includes(letter), repeats: false };
}

export function piecesOf(glob: Glob, one = ONE, run = RUN): Piece[] {
  return glob.flatMap((token) => {
    if (token === ANY_ONE) return [one];
    return token === ANY_RUN ? [run] : [...token].map((letter) => oneOf([letter]));
  });
}

/** Adds the positions that are reached by passing over pieces. */
export function passOver(
  pieces: readonly Piece[],
  positions: Positions,
  canPass = (piece: Piece): boolean => piece.repeats,
): Positions {
  let reached: number[] = [];
  for (const position of positions) {
    if (position <= (reached.at(-1) ?? -1)) continue;
    for (let at = position; ; at++) {
      const piece = pieces[at];
      // Whatever matches from before a `*` also matches from the `*`.
      if (piece === RUN) reached = [];
      reached.push(at);
      if (!piece || !canPass(piece)) break;
    }
  }
  return reached;
}

/** The positions after one letter, which the pieces that `take` it consume. */
export function advance(
  pieces: readonly Piece[],
  positions: Positions,
  takes: (piece: Piece) => boolean,
): Positions {
  const moved: number[] = [];
  for (const at of positions) {
    const piece = pieces[at];
    if (piece && takes(piece)) moved.push(piece.repeats ? at : at + 1);
  }
  return passOver(pieces, moved);
}

export function describePositions(
  pieces: readonly Piece[],
  positions: Positions,
): Omit<State, "id" | "next"> {
  const takesAnyEnding = pieces.at(-1) === RUN && positions.includes(pieces.length - 1);
  return {
    accepts: positions.includes(pieces.length),
    isSettled: positions.length === 0 || takesAnyEnding,
    letters: [...new Set(positions.flatMap((at) => pieces[at]?.letters ?? []))],
    weight: positions.length,
  };
}

export function sequence(pieces: readonly Piece[], classes: readonly RegExp[] = []): Machine {
  return machineOf<Positions>({
    start: passOver(pieces, [0]),
    classes,
    keyOf: (positions) => positions.join(),
    step: (positions, letter) => advance(pieces, positions, (piece) => piece.fits(letter)),
    describe: (positions) => describePositions(pieces, positions),
  });
}

export function globMachine(glob: Glob): Machine {
  return sequence(piecesOf(glob));
}

/** The prefix, then any number of letters of one class. */
export function runOf(letterClass: RegExp, prefix = ""): Machine {
  const run: Piece = { letters: [], fits: (letter) => letterClass.test(letter), repeats: true };
  return sequence([...piecesOf([prefix]), run], [letterClass]);
}

const ANY_ARN: Glob = [ANY_RUN, ":", ANY_RUN, ":", ANY_RUN, ":", ANY_RUN, ":", ANY_RUN, ":", ANY_RUN];

/** Only in an ARN's last field does a wildcard match a colon. A lone `*` is any ARN. */
export function arnMachine(glob: Glob = [ANY_RUN]): Machine {
  const fields = splitArnPattern(glob.length === 1 && glob[0] === ANY_RUN ? ANY_ARN : glob);
  return sequence(
    fields.flatMap((field, index) =>
      index < ARN_FIELDS - 1 ? piecesOf([...field, ":"], ONE_IN_FIELD, RUN_IN_FIELD) : piecesOf(field),
    ),
  );
}

/** Resources whose fifth field names an account other than this one. */
export function foreignResourceMachine(account: string): Machine {
  const toOwner = piecesOf(ANY_ARN.slice(0, 8), ONE_IN_FIELD, RUN_IN_FIELD);
  const hasOwner = sequence([...toOwner, ONE_IN_FIELD, RUN]);
  if (account.includes(":")) return hasOwner;
  const own = [[account], [account, ":", ANY_RUN] as const].map((rest) => [...toOwner, ...piecesOf(rest)]);
  return intersection([hasOwner, ...own.map((pieces) => complement(sequence(pieces)))]);
}

/** No letter beyond this one has a case. */
const LAST_CASED_LETTER = 0x1e9ff;
let capitals: Map<string, string[]> | undefined;

/** Such as `K` and the Kelvin sign, for `k`. */
function capitalsOf(small: string): string[] {
  if (!capitals) {
    capitals = new Map();
    for (let code = 0; code <= LAST_CASED_LETTER; code++) {
      const letter = String.fromCodePoint(code);
      const lower = letter.toLowerCase();
      if (lower !== letter) capitals.set(lower, [...(capitals.get(lower) ?? []), letter]);
    }
  }
  return capitals.get(small) ?? [];
}

/** A sigma's lower case depends on its neighbours, and that of `İ` is two letters. */
export function foldsLetterByLetter(text: string): boolean {
  return !/σ|ς|\u0307/.test(text.toLowerCase());
}

export function anyCaseMachine(glob: Glob): Machine {
  const inAnyCase = (text: string): Piece[] =>
    [...text.toLowerCase()].map((small) => oneOf([small, ...capitalsOf(small)]));
  return sequence(
    glob.flatMap((token) => (typeof token === "string" ? inAnyCase(token) : piecesOf([token]))),
  );
}
