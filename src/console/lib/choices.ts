import type { Page } from "../../client/index.js";
import type { Action } from "../../policy/index.js";
import { listAll, may } from "./api.js";
import { useLoad } from "./async.js";

/** What a form can suggest. Someone who may not list it gets no suggestions, and types the name. */
export function useChoices<Row>(
  action: Action,
  list: (input: { cursor: string | undefined; limit: number }) => Promise<Page<Row>>,
): Row[] {
  return useLoad(async () => (may(action) ? listAll(list) : [])).data ?? [];
}

export function namesOf(rows: readonly { name: string }[]): string[] {
  return rows.map(({ name }) => name);
}
