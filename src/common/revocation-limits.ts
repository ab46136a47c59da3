/** How many certificates one request may revoke. The CLI sends more in turns. */
export const MAX_BULK_REVOCATIONS = 1000;
