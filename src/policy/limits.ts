export const POLICY_LIMITS = {
  statements: 5000,
  /** Actions, resources, principals and condition values, summed over the document. */
  values: 50_000,
  /** Of any one value or condition key. */
  valueLength: 2048,
  /** Of all values together. */
  totalLength: 2_000_000,
} as const;
