import { ACTIONS, type Action, RESOURCE_TYPES } from "./actions.js";
import { keysOf } from "./supplied-keys.js";

const NAMES_BY_ACTION = new Map(
  ACTIONS.map(({ name }) => [name, new Set(keysOf(name).map((key) => key.name))] as const),
);

/** The actions that supply a key, given by its name in the catalogue. */
export function suppliersOf(name: string): Action[] {
  return ACTIONS.map((action) => action.name).filter((action) => NAMES_BY_ACTION.get(action)?.has(name));
}

/** The same in words, for the JSON Schema, the manual and findings. */
export function describeSuppliers(name: string): string {
  const suppliers = suppliersOf(name);
  if (suppliers.length === ACTIONS.length) return "every action";
  const wholeTypes = Object.keys(RESOURCE_TYPES).filter((type) => {
    const actions = ACTIONS.filter(({ resourceType }) => resourceType === type);
    return actions.length > 3 && actions.every((action) => suppliers.includes(action.name));
  });
  const others = ACTIONS.filter(
    (action) => suppliers.includes(action.name) && !wholeTypes.includes(action.resourceType),
  );
  return [
    ...wholeTypes.map((type) => `every action on a ${type}`),
    ...others.map((action) => action.name),
  ].join(", ");
}
