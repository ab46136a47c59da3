export const custodyEndpoints = {};
