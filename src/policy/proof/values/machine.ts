// Deterministic automata whose states are made only when a search reaches them. Built whole, the product of
// a few dozen patterns such as `*a*` would not fit in memory. A letter is one code point.

export interface State {
  readonly id: number;
  readonly accepts: boolean;
  /** No further letter changes `accepts`. */
  readonly isSettled: boolean;
  /** The letters that it singles out. All others are alike, but for the machine's classes. */
  readonly letters: readonly string[];
  /** Roughly, the steps that following one letter costs. */
  readonly weight: number;
  next(letter: string): State;
}

export interface Machine {
  readonly start: State;
  /** Each matches single letters, and treats alike all that are not printable ASCII. */
  readonly classes: readonly RegExp[];
}

export interface Rules<Place> {
  start: Place;
  classes?: readonly RegExp[];
  /** Equal only for equal places. */
  keyOf(place: Place): string;
  step(place: Place, letter: string): Place;
  describe(place: Place): Omit<State, "id" | "next">;
}

function settledState(id: number, accepts: boolean): State {
  const state: State = { id, accepts, isSettled: true, letters: [], weight: 0, next: () => state };
  return state;
}

const REJECTED = settledState(0, false);
const ACCEPTED = settledState(1, true);

export const ANY_TEXT: Machine = { start: ACCEPTED, classes: [] };

export function machineOf<Place>(rules: Rules<Place>): Machine {
  const states = new Map<string, State>();

  function create(place: Place): State {
    const { accepts, isSettled, letters, weight } = rules.describe(place);
    if (isSettled) return accepts ? ACCEPTED : REJECTED;
    const successors = new Map<string, State>();
    const next = (letter: string): State => {
      let successor = successors.get(letter);
      if (!successor) {
        successor = stateAt(rules.step(place, letter));
        successors.set(letter, successor);
      }
      return successor;
    };
    return { id: ACCEPTED.id + 1 + states.size, accepts, isSettled, letters, weight, next };
  }

  function stateAt(place: Place): State {
    const key = rules.keyOf(place);
    let state = states.get(key);
    if (!state) {
      state = create(place);
      states.set(key, state);
    }
    return state;
  }

  return { start: stateAt(rules.start), classes: rules.classes ?? [] };
}

/** Runs machines side by side. One whose verdict is `decisive` gives the verdict of the whole. */
function sideBySide(machines: readonly Machine[], decisive: boolean): Machine {
  if (machines.length === 1) return machines[0] as Machine;
  return machineOf<readonly State[]>({
    start: machines.map(({ start }) => start),
    classes: [...new Set(machines.flatMap(({ classes }) => classes))],
    keyOf: (states) => states.map(({ id }) => id).join(),
    step: (states, letter) => states.map((state) => state.next(letter)),
    describe(states) {
      const deciding = states.filter(({ accepts }) => accepts === decisive);
      const letters = new Set<string>();
      for (const state of states) for (const letter of state.letters) letters.add(letter);
      return {
        accepts: deciding.length > 0 === decisive,
        isSettled: deciding.some(({ isSettled }) => isSettled) || states.every(({ isSettled }) => isSettled),
        letters: [...letters],
        weight: states.reduce((sum, { weight }) => sum + weight, states.length),
      };
    },
  });
}

export function intersection(machines: readonly Machine[]): Machine {
  return sideBySide(machines, false);
}

export function union(machines: readonly Machine[]): Machine {
  return sideBySide(machines, true);
}

export function complement({ start, classes }: Machine): Machine {
  return machineOf<State>({
    start,
    classes,
    keyOf: ({ id }) => String(id),
    step: (state, letter) => state.next(letter),
    describe: ({ accepts, isSettled, letters, weight }) => ({
      accepts: !accepts,
      isSettled,
      letters,
      weight,
    }),
  });
}

export function accepts({ start }: Machine, text: string): boolean {
  let state = start;
  for (const letter of text) state = state.next(letter);
  return state.accepts;
}
