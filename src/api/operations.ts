export const operationsEndpoints = {};
