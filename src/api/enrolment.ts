export const enrolmentEndpoints = {};
