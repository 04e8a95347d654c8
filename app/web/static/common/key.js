// The access key. It is asked for when the server wants one, and kept until the tab closes.

import { el, form, hint, labelled, submit } from "./dom.js";

const ITEM = "ghmaps-key";
let asking = null;
let changeButton = null;

export const hasKey = () => sessionStorage.getItem(ITEM) !== null;

export const authorization = () => (hasKey() ? { Authorization: `Bearer ${sessionStorage.getItem(ITEM)}` } : {});

/** Resolves to whether a key was given. Requests that are refused together share one dialog. */
export function askForKey(reason) {
  asking ??= new Promise((resolve) => {
    // A header cannot hold other characters.
    const input = el("input", { type: "password", required: true, pattern: "[ -~]+", autocomplete: "off" });
    const keep = () => {
      sessionStorage.setItem(ITEM, input.value.trim());
      dialog.close("given");
    };
    const closed = () => {
      asking = null;
      changeButton.hidden = false;
      dialog.remove();
      resolve(dialog.returnValue === "given");
    };
    const content = form(keep, el("h2", {}, "Access key"), hint(reason), labelled("Key", input), submit("Continue"));
    const dialog = el("dialog", { ariaLabel: "Access key", onclose: closed }, content);
    document.body.append(dialog);
    dialog.showModal();
  });
  return asking;
}

export function offerKeyChange(button, changed) {
  changeButton = button;
  button.hidden = !hasKey();
  button.onclick = async () => (await askForKey("The new key replaces the one in use.")) && changed();
}
