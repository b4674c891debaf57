const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const TWO_DIGITS = new Intl.NumberFormat("en", {
  maximumSignificantDigits: 2,
  roundingPriority: "morePrecision",
  maximumFractionDigits: 0,
});
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const MINUTE = new Intl.DateTimeFormat(undefined, { timeStyle: "short", hourCycle: "h23" });

/** @type {[number, string][]} */
const UNITS = [
  [86_400e6, "d"],
  [3600e6, "h"],
  [60e6, "min"],
  [1e6, "s"],
  [1e3, "ms"],
];

/** @param {number} count */
export const amount = (count) => (count < 100_000 ? count.toLocaleString("en") : COMPACT.format(count));

/** @param {number} count */
export const shortAmount = (count) => COMPACT.format(count);

/** @param {number} number */
export const rounded = (number) => TWO_DIGITS.format(number);

/** @param {number} part @param {number} whole */
export function percent(part, whole) {
  const share = whole ? (100 * part) / whole : 0;
  return share > 0 && share < 0.01 ? "<0.01%" : `${rounded(share)}%`;
}

/** @param {number | null} micros */
export function span(micros) {
  if (micros === null) return "–";
  const [size, unit] = UNITS.find(([least]) => micros >= least) ?? [1, "µs"];
  return micros === 0 ? "0" : `${rounded(micros / size)} ${unit}`;
}

/** @param {string | number} at */
export const timeOfDay = (at) => CLOCK.format(new Date(at));

/** @param {string | number} at */
export const minuteOfDay = (at) => MINUTE.format(new Date(at));
