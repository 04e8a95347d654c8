// Numbers, shapes and times as text.

export function number(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-3 || size >= 1e7) ? rounded.toExponential() : String(rounded);
}

/** Both ends with enough digits to tell them apart, as a small variation on a large offset needs. */
export function range(low, high) {
  if (low === high) return number(low, 7);
  const shared = Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low));
  const digits = Number.isFinite(shared) ? Math.min(15, 4 + Math.max(0, Math.floor(shared))) : 4;
  return `${number(low, digits)} to ${number(high, digits)}`;
}

export const relativeError = (value) => (value > 0 && value < 0.01 ? value.toExponential(1) : number(value, 2));

export const percent = (share) => `${Number((100 * share).toFixed(1))}%`;

export const shape = (sizes) => sizes.join(" × ") || "one value";

export const time = (iso) => new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export function firstFew(names, count = 4) {
  return names.slice(0, count).join(", ") + (names.length > count ? ` and ${names.length - count} more` : "");
}

export const datasetName = (dataset) => dataset.name || dataset.title || dataset.id;
