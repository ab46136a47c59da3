import { ANY_RUN, type Glob } from "../glob.js";

// A regular expression tests one text. Saving must know whether any text that a pattern matches could pass it,
// so the expression is turned into an automaton (Glushkov's) that wildcards can walk.

/** One character of the expression, and those that may come after it. */
interface Position {
  accepts: RegExp;
  follow: Set<Position>;
}

interface Fragment {
  first: Position[];
  last: Position[];
  isOptional: boolean;
}

/** Where the text so far can have led. Its moves are kept, so a long pattern costs one look-up a character. */
interface State {
  positions: Position[];
  moves: Map<string, State>;
}

const TOKEN = /\[(?:\\.|[^\]\\])*\]|\\.|./gs;
const NOT_ASCII = "é";
const MAX_STATES = 2000;

function link(from: readonly Position[], to: readonly Position[]): void {
  for (const { follow } of from) for (const next of to) follow.add(next);
}

function joined(left: Fragment, right: Fragment): Fragment {
  link(left.last, right.first);
  return {
    first: left.isOptional ? [...left.first, ...right.first] : left.first,
    last: right.isOptional ? [...left.last, ...right.last] : right.last,
    isOptional: left.isOptional && right.isOptional,
  };
}

/** Reads alternatives up to the closing parenthesis, taking the tokens off the list. */
function readGroup(tokens: string[], newPosition: (atom: string) => Position): Fragment {
  let sequence: Fragment = { first: [], last: [], isOptional: true };
  for (let token = tokens.shift(); token !== undefined && token !== ")"; token = tokens.shift()) {
    if (token === "|") {
      const others = readGroup(tokens, newPosition);
      return {
        first: [...sequence.first, ...others.first],
        last: [...sequence.last, ...others.last],
        isOptional: sequence.isOptional || others.isOptional,
      };
    }
    const alone = token === "(" ? undefined : [newPosition(token)];
    const item = alone ? { first: alone, last: alone, isOptional: false } : readGroup(tokens, newPosition);
    const quantifier = /^[*+?]$/.test(tokens[0] ?? "") ? tokens.shift() : undefined;
    if (quantifier === "*" || quantifier === "+") link(item.last, item.first);
    if (quantifier === "*" || quantifier === "?") item.isOptional = true;
    sequence = joined(sequence, item);
  }
  return sequence;
}

/** The texts that a regular expression matches whole. */
export class TextForm {
  private readonly ids = new Map<Position, number>();
  private readonly states = new Map<string, State>();
  private readonly start: State;
  private readonly ends: ReadonlySet<Position>;

  /** The expression may have classes, plain groups, `|`, `*`, `+` and `?`. It must treat all beyond ASCII alike. */
  constructor(expression: string) {
    const newPosition = (atom: string): Position => {
      const position = { accepts: new RegExp(atom, "s"), follow: new Set<Position>() };
      this.ids.set(position, this.ids.size);
      return position;
    };
    const origin = [newPosition("[]")];
    const whole = readGroup(expression.match(TOKEN) ?? [], newPosition);
    this.ends = new Set(joined({ first: origin, last: origin, isOptional: false }, whole).last);
    this.start = this.stateOf(new Set(origin));
  }

  /** Whether the pattern matches some text of this form. */
  meets(glob: Glob, { ignoresCase = false }: { ignoresCase?: boolean } = {}): boolean {
    if (this.states.size > MAX_STATES) {
      this.states.clear();
      this.start.moves.clear();
    }
    let state = this.start;
    for (const token of glob) {
      if (typeof token !== "string") {
        state = this.pastWildcard(state, token === ANY_RUN);
        continue;
      }
      for (const character of ignoresCase ? token.toLowerCase() : token) {
        const plain = character > "\x7f" ? NOT_ASCII : character;
        state = this.past(state, ignoresCase ? plain + plain.toUpperCase() : plain);
      }
    }
    return state.positions.some((position) => this.ends.has(position));
  }

  /** After any one of these characters. */
  private past(state: State, characters: string): State {
    return this.move(state, characters, () => {
      const next = state.positions.flatMap(({ follow }) => [...follow]);
      return new Set(next.filter(({ accepts }) => accepts.test(characters)));
    });
  }

  private pastWildcard(state: State, isRun: boolean): State {
    return this.move(state, isRun ? "any run" : "any one", () => {
      if (!isRun) return new Set(state.positions.flatMap(({ follow }) => [...follow]));
      const reached = new Set(state.positions);
      for (const { follow } of reached) for (const next of follow) reached.add(next);
      return reached;
    });
  }

  private move({ moves }: State, name: string, reach: () => Set<Position>): State {
    const next = moves.get(name) ?? this.stateOf(reach());
    moves.set(name, next);
    return next;
  }

  private stateOf(reached: Set<Position>): State {
    const positions = [...reached];
    const name = positions
      .map((position) => this.ids.get(position))
      .sort()
      .join();
    const state = this.states.get(name) ?? { positions, moves: new Map() };
    this.states.set(name, state);
    return state;
  }
}
