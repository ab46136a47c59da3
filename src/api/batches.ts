export const batchEndpoints = {};
