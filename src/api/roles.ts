export const roleEndpoints = {};
