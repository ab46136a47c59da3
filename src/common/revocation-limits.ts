/** How many certificates one request may revoke. The CLI sends more in turns. */
export const MAX_BULK_REVOCATIONS = 1000;

/** How many certificates, and how many lines of an index, one request may import. The CLI sends more in turns. */
export const MAX_IMPORTED_AT_ONCE = 1000;
