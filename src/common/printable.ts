// Control characters can rewrite a terminal, and those for direction can make one name read as another.

/** All of them but the tab and the two of a line's end. */
export const HIDDEN_CHARACTERS =
  // biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the purpose
  /[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;

/** JSON's own escape, so that a JSON text keeps its value. */
function escaped(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** For a whole text, be it words, JSON or CSV: its tabs and line ends stay. */
export function printableText(text: string): string {
  const shown = text.replace(HIDDEN_CHARACTERS, escaped);
  // A part of a stream may end between the two characters of a line's end.
  return shown.includes("\r") ? shown.replace(/\r(?!\n|$)/g, escaped) : shown;
}

/** For a value, which must not be able to start a line or a column of its own. */
export function printable(value: string): string {
  return value.replace(HIDDEN_CHARACTERS, escaped).replace(/[\t\n\r]/g, escaped);
}
