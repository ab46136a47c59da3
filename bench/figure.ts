/** One measured result. A target is always on a ratio or a bound within the same run. */
export interface Figure {
  name: string;
  value: number;
  unit: string;
  atMost?: number;
  atLeast?: number;
}
