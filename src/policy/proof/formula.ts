import type { Atom } from "./atoms.js";

/** An atom with the answer that is wanted of it. */
export interface Literal {
  kind: "literal";
  id: number;
  atom: Atom;
  wanted: boolean;
  opposite?: Formula;
}

export interface Junction {
  kind: "all" | "any";
  id: number;
  parts: readonly Formula[];
  opposite?: Formula;
}

export type Formula = Literal | Junction;

/** Makes each formula once, so that a statement which two sides share is seen to be the same at a glance. */
export class Formulas {
  private readonly made = new Map<string, Formula>();
  private nextId = 0;

  constant(holds: boolean): Formula {
    return holds ? this.all([]) : this.any([]);
  }

  /** `signature` is equal only for atoms that always agree. */
  literal(signature: string, makeAtom: () => Atom): Formula {
    return this.once(`atom ${signature}`, (id) => ({ kind: "literal", id, atom: makeAtom(), wanted: true }));
  }

  all(parts: readonly Formula[]): Formula {
    return this.junction("all", parts);
  }

  any(parts: readonly Formula[]): Formula {
    return this.junction("any", parts);
  }

  not(formula: Formula): Formula {
    if (formula.opposite) return formula.opposite;
    const opposite: Formula =
      formula.kind === "literal"
        ? { ...formula, id: this.nextId++, wanted: !formula.wanted }
        : this.junction(
            formula.kind === "all" ? "any" : "all",
            formula.parts.map((part) => this.not(part)),
          );
    formula.opposite = opposite;
    opposite.opposite = formula;
    return opposite;
  }

  private junction(kind: Junction["kind"], given: readonly Formula[]): Formula {
    const parts = [...new Set(given.flatMap((part) => (part.kind === kind ? part.parts : [part])))];
    const decisive = parts.find((part) => part.kind !== "literal" && part.parts.length === 0);
    if (decisive) return decisive;
    if (parts.length === 1) return parts[0] as Formula;
    const ids = parts.map(({ id }) => id).sort((left, right) => left - right);
    return this.once(`${kind} ${ids}`, (id) => ({ kind, id, parts }));
  }

  private once(key: string, make: (id: number) => Formula): Formula {
    const formula = this.made.get(key) ?? make(this.nextId++);
    this.made.set(key, formula);
    return formula;
  }
}
