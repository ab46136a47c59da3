export const templateEndpoints = {};
