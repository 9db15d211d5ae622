// What may be typed into a field. Each reader gives the text in its usual form, or null if it means nothing.

const DECIMAL = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

export function readNumber(text) {
  const typed = text.trim().replace(",", ".").replace("−", "-");
  return DECIMAL.test(typed) && Number.isFinite(Number(typed)) ? String(Number(typed)) : null;
}

// The nearest of the `numbers`.
export function readAmong(numbers, text) {
  const typed = readNumber(text);
  if (typed === null) return null;
  const distance = (number) => Math.abs(number - typed);
  return String(numbers.reduce((best, number) => (distance(number) < distance(best) ? number : best)));
}

export function readGreyRange(text) {
  const ends = text.split(":").map(readNumber);
  const isValid = ends.length === 2 && !ends.includes(null) && Number(ends[0]) < Number(ends[1]);
  return isValid ? ends.join(":") : null;
}

function matching(pattern) {
  return (text) => {
    const typed = text.replaceAll(" ", "");
    return pattern.test(typed) ? typed : null;
  };
}

export const readSlices = matching(/^(-?\d+|(-?\d+)?:(-?\d+)?(:-?\d+)?)?$/);
export const readRegion = matching(/^((-?\d+)?:(-?\d+)?,(-?\d+)?:(-?\d+)?)?$/);

export const oneOf = (choices, text) => (choices.includes(text) ? text : choices[0]);
export const upTo = (count) => [...Array(count).keys()];
