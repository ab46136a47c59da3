export const networkEndpoints = {};
