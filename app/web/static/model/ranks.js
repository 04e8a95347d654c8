// Of many parameters, the few that matter come first, and the others are folded away.

import { fold, stack } from "../common/dom.js";

export const MANY_PARAMETERS = 20;
const FOREMOST = 10;

/** The `items`, one for each parameter, as those to show and the others. One without a rank is always shown. */
export function byRank(parameters, items) {
  const ranked = items.map((item, at) => [parameters[at].rank ?? -1, item]).sort(([a], [b]) => a - b);
  const among = (isShown) => ranked.filter(([rank]) => rank < FOREMOST === isShown).map(([, item]) => item);
  return [among(true), among(false)];
}

/** `arrange` makes an element of some of the items. */
export function foremostFirst(parameters, items, arrange = stack) {
  const [shown, others] = byRank(parameters, items);
  if (!others.length) return arrange(shown);
  return stack(arrange(shown), fold(`${others.length} parameters that matter less`, arrange(others)));
}
