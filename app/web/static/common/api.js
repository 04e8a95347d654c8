// Calls to the public API. Paths are relative, so the page also works behind a proxy's prefix.

import { save } from "./dom.js";
import { askForKey, authorization, hasKey } from "./key.js";

const UNREACHABLE = "The server does not answer; check that it is running, then try again.";

/** Repeats `send()` with a new key while the server asks for one. A refusal becomes an Error in words. */
async function accepted(send) {
  for (;;) {
    const reply = await send();
    if (reply.ok) return reply;
    const problem = await reply.json().catch(() => ({}));
    const detail = problem.detail ?? `The server answered ${reply.status} ${reply.statusText}.`;
    const reason = hasKey() ? detail : "This server needs a key. Its operator can give you one.";
    const { status } = reply;
    if (status !== 401 || !(await askForKey(reason))) throw Object.assign(new Error(detail), { status });
  }
}

export function request(path, body, method = body ? "POST" : "GET") {
  const send = () => {
    const headers = { ...authorization(), ...(body && { "Content-Type": "application/json" }) };
    return fetch(path, { method, headers, body: body && JSON.stringify(body) }).catch(() => {
      throw new Error(UNREACHABLE);
    });
  };
  return accepted(send);
}

export const json = async (path, body, method) => (await request(path, body, method)).json();

export const withQuery = (path, query) => `${path}${path.includes("?") ? "&" : "?"}${new URLSearchParams(query)}`;

export const download = async (filename, path, body) => save(await (await request(path, body)).blob(), filename);

/** One array as `{values, shape, complex, outside, warning}`. A complex value is two numbers side by side. */
export async function array(path, body) {
  const reply = await request(withQuery(path, { format: "raw" }), body);
  const dtype = reply.headers.get("Ghmaps-Dtype");
  return {
    values: new (dtype === "int32" ? Int32Array : Float64Array)(await reply.arrayBuffer()),
    shape: reply.headers.get("Ghmaps-Shape").split(",").filter(Boolean).map(Number),
    complex: dtype.startsWith("complex"),
    outside: Number(reply.headers.get("Ghmaps-Outside")) > 0,
    warning: reply.headers.has("Ghmaps-Warning") && decodeURIComponent(reply.headers.get("Ghmaps-Warning")),
  };
}

/** Posts a FormData. Unlike fetch, XMLHttpRequest tells how much has been sent. */
export async function postFiles(path, files, onprogress = () => {}) {
  const send = () =>
    new Promise((resolve, reject) => {
      const call = new XMLHttpRequest();
      call.open("POST", path);
      for (const header of Object.entries(authorization())) call.setRequestHeader(...header);
      call.upload.onprogress = (event) => onprogress(event.loaded / event.total);
      call.onload = () => resolve(new Response(call.response, { status: call.status, statusText: call.statusText }));
      call.onerror = () => reject(new Error("The upload broke off; check the server and the files, then try again."));
      call.send(files);
    });
  return (await accepted(send)).json();
}
