// Trains a model, and opens it at its verdict.

import { modelAddress } from "../common/address.js";
import { json } from "../common/api.js";
import { follow } from "../common/jobs.js";

/** `started()` is called once the job is in the server's list. */
export async function trainAndOpen(name, body, place, started, left) {
  const job = await json(`v1/models/${encodeURIComponent(name)}/train`, body);
  started();
  const { result } = await follow(job, place, left);
  location.hash = modelAddress(`${result.model}@${result.version}`, "judge");
}
