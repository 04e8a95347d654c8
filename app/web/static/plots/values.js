// Small operations on flat arrays of numbers.

export const product = (sizes) => sizes.reduce((total, size) => total * size, 1);

export const indices = (count) => Array.from({ length: count }, (_, index) => index);

/** The lowest and the highest value, past any NaN. */
export function extent(...arrays) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of arrays) {
    for (const value of values) {
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return [low, high];
}

export const rowsOf = (values, width) =>
  indices(values.length / width).map((row) => values.subarray(row * width, (row + 1) * width));

export const COMPLEX_PARTS = {
  magnitude: Math.hypot,
  real: (real) => real,
  imaginary: (_, imaginary) => imaginary,
  phase: (real, imaginary) => Math.atan2(imaginary, real),
};

export function complexPart(pairs, name) {
  const part = COMPLEX_PARTS[name];
  return new Float64Array(pairs.length / 2).map((_, at) => part(pairs[2 * at], pairs[2 * at + 1]));
}

/** Like NumPy's `values[where]` in C order: `where` has an index for each axis, or null for all of it. */
export function sliced(values, shape, where) {
  let offsets = [0];
  shape.forEach((size, axis) => {
    const taken = where[axis] === null ? indices(size) : [where[axis]];
    offsets = offsets.flatMap((offset) => taken.map((index) => offset * size + index));
  });
  return Float64Array.from(offsets, (offset) => values[offset]);
}
