export const consoleEndpoints = {};
