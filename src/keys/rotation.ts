interface Step {
  activeKeyId: string;
  remaining: number;
  resealed: number;
}

/** Repeats a step until it gets no further. Later steps name the key, since another instance may answer them. */
export async function rotateToTheEnd<Result extends Step>(
  step: (to: string | undefined) => Promise<Result>,
  to?: string,
): Promise<Result> {
  let last = await step(to);
  let total = last.resealed;
  while (last.remaining > 0 && last.resealed > 0) {
    last = await step(last.activeKeyId);
    total += last.resealed;
  }
  return { ...last, resealed: total };
}
