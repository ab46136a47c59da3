export const revocationEndpoints = {};
