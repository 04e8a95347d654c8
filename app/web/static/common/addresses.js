// Addresses of the page's own screens.

/** `model` is a name or name@version. Neither has a character that needs escaping. */
export const modelAddress = (model, view = "explore") => `#/models/${model}/${view}`;
