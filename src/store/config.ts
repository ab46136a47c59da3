/** Names one kind of configuration entry, and carries the type of its body. */
export interface Kind<Body> {
  readonly id: string;
  /** What messages call it. */
  readonly label: string;
  readonly bodyType?: Body;
}

export function defineKind<Body>(id: string, label: string = id): Kind<Body> {
  return { id, label };
}

/** One saved version. It stays the same object until it is replaced, so a WeakMap can cache what is compiled from it. */
export interface Entry<Body> {
  readonly kind: string;
  readonly name: string;
  readonly version: number;
  readonly body: Body;
  readonly savedAt: Date;
  readonly savedBy: string;
}

/** A new version of an entry; a null body deletes it. */
export type Change = Entry<unknown>;

type Shelves = ReadonlyMap<string, ReadonlyMap<string, Change>>;

/** All configuration at one revision. It never changes: an edit makes a new one. */
export class Config {
  static readonly EMPTY: Config = new Config(0, new Map());

  readonly revision: number;
  readonly #shelves: Shelves;

  private constructor(revision: number, shelves: Shelves) {
    this.revision = revision;
    this.#shelves = shelves;
  }

  get<Body>(kind: Kind<Body>, name: string): Entry<Body> | undefined {
    const entry = this.#shelves.get(kind.id)?.get(name);
    return entry?.body === null ? undefined : (entry as Entry<Body> | undefined);
  }

  /** Sorted by name. */
  list<Body>(kind: Kind<Body>): Entry<Body>[] {
    const entries = [...(this.#shelves.get(kind.id)?.values() ?? [])].filter(({ body }) => body !== null);
    return (entries as Entry<Body>[]).sort((left, right) => (left.name < right.name ? -1 : 1));
  }

  /** The newest version, even if it is a deletion. */
  lastChange(kind: Kind<unknown>, name: string): Change | undefined {
    return this.#shelves.get(kind.id)?.get(name);
  }

  /** Counts deletions too, so a name that comes back never repeats a version. */
  lastVersion(kind: Kind<unknown>, name: string): number {
    return this.lastChange(kind, name)?.version ?? 0;
  }

  with(changes: readonly Change[], revision: number = this.revision): Config {
    const touched = new Map<string, Map<string, Change>>();
    for (const change of changes) {
      const shelf = touched.get(change.kind) ?? new Map(this.#shelves.get(change.kind));
      touched.set(change.kind, shelf.set(change.name, change));
    }
    return new Config(revision, new Map([...this.#shelves, ...touched]));
  }
}

/** Computes something once for each configuration or entry, and forgets it when that is replaced. */
export function cachedPer<Source extends object, Result>(
  compute: (source: Source) => Result,
): (source: Source) => Result {
  const results = new WeakMap<Source, Result>();
  return (source) => {
    if (!results.has(source)) results.set(source, compute(source));
    return results.get(source) as Result;
  };
}
