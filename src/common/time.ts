export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const RFC_3339 = /^(\d{4}-\d\d-\d\d)[Tt ](\d\d:\d\d:\d\d)(\.\d+)?([Zz]|[+-]\d\d:\d\d)$/;

/** Parses an RFC 3339 time. Unlike `Date.parse`, it refuses 30 February and a missing zone. */
export function parseRfc3339(text: string): Date | undefined {
  const match = RFC_3339.exec(text);
  if (!match) return undefined;
  const [, day, time, fraction = "", zone = ""] = match;
  const wallClock = new Date(`${day}T${time}Z`);
  if (Number.isNaN(wallClock.getTime()) || !wallClock.toISOString().startsWith(`${day}T${time}`)) {
    return undefined;
  }
  const instant = new Date(`${day}T${time}${fraction}${zone.toUpperCase()}`);
  return Number.isNaN(instant.getTime()) ? undefined : instant;
}

/** For a function of a time's second. Under load, request after request needs the same few. */
export function rememberedBySecond<Result>(compute: (time: Date) => Result): (time: Date) => Result {
  const recent = new Map<number, Result>();
  return (time) => {
    const second = Math.floor(time.getTime() / SECOND);
    let result = recent.get(second);
    if (result === undefined) {
      if (recent.size >= 64) recent.clear();
      result = compute(time);
      recent.set(second, result);
    }
    return result;
  };
}

/** `toISOString`, at a fraction of its cost when many times fall in one second. */
export function formatMilliseconds(time: Date): string {
  return `${formatTime(time).slice(0, -1)}.${String(time.getUTCMilliseconds()).padStart(3, "0")}Z`;
}

/** RFC 3339 in UTC, to the second: the precision of a certificate. */
export const formatTime: (time: Date) => string = rememberedBySecond(
  (time) => `${time.toISOString().slice(0, -5)}Z`,
);

export function floorToSecond(time: Date): Date {
  return new Date(Math.floor(time.getTime() / SECOND) * SECOND);
}
