export const caEndpoints = {};
