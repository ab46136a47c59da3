type Kind = "dns" | "ip" | "uri" | "email";

function kindOf(name: string): Kind {
  if (/^[\d.]+$|^[\da-f.]*:[\da-f.]*:[\da-f.:]*$/i.test(name)) return "ip";
  // A host with a port is no URI, and is better refused as a host.
  if (/^[a-z][\w+.-]*:(?!\d+$)/i.test(name)) return "uri";
  return name.includes("@") ? "email" : "dns";
}

/** Sorts names by their look. Spaces, commas and semicolons part them; within a URI, only spaces do. */
export function toAltNames(text: string): Partial<Record<Kind, string[]>> {
  const names: Partial<Record<Kind, string[]>> = {};
  const words = text
    .split(/\s+/)
    .flatMap((word) => (kindOf(word) === "uri" ? word.replace(/[,;]$/, "") : word.split(/[,;]/)));
  for (const name of words.filter((word) => word !== "")) {
    const kind = kindOf(name);
    names[kind] = [...(names[kind] ?? []), name];
  }
  return names;
}
