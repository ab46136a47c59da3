/** A test keeps this equal to the version in package.json, which a Worker cannot read. */
export const VERSION = "0.1.0";
