import { Store, useStore } from "./store.js";

const BASE = "/console";

export type Query = Record<string, string | number | undefined>;

export interface Place {
  section: string;
  /** What follows the section, such as a name or a serial. */
  id: string | undefined;
  query: Record<string, string>;
}

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

function currentPlace(): Place {
  const [section = "", id] = location.pathname.slice(BASE.length + 1).split("/");
  return {
    section,
    id: id ? decode(id) : undefined,
    query: Object.fromEntries(new URLSearchParams(location.search)),
  };
}

const place = new Store(currentPlace());

export function usePlace(): Place {
  return useStore(place);
}

function search(query: Query): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== "");
  return given.length > 0
    ? `?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}`
    : "";
}

/** Every link is made here, so no user's text can lead out of the console. */
export function href(section: string, id?: string, query: Query = {}): string {
  const segments = [BASE, section, id && encodeURIComponent(id)].filter(Boolean);
  return segments.join("/") + search(query);
}

export function navigate(target: string): void {
  history.pushState(null, "", target);
  place.set(currentPlace());
}

/** Puts filters in the address, so that a view can be shared and the back button finds it again. */
export function setQuery(query: Query): void {
  history.replaceState(null, "", location.pathname + search(query));
  place.set(currentPlace());
}

export function startRouter(): void {
  addEventListener("popstate", () => place.set(currentPlace()));
  addEventListener("click", (event) => {
    const target = (event.target as Element).closest("a")?.getAttribute("href");
    const wantsNewTab = event.metaKey || event.ctrlKey || event.shiftKey || event.altKey;
    if (!target?.startsWith(BASE) || wantsNewTab) return;
    event.preventDefault();
    navigate(target);
  });
}
