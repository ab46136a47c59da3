export const policyToolEndpoints = {};
