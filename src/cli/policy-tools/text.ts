import { printable } from "../output.js";

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}

/** Safe for a terminal, with its line breaks kept. */
export function printableLines(text: string): string {
  return text.trimEnd().split("\n").map(printable).join("\n");
}
