// A call as source code. A prediction is `{path, body, output, shape, complex}`; a job is `{path, body, isJob}`.
// A body that `isInFile` is read from BODY_FILE, since input fields are too long for code.
// The key is read from the environment, so that it never reaches the clipboard.

import { hasKey } from "../common/key.js";

export const BODY_FILE = "request.json";

const server = () => new URL(".", location.href).href;
const shellText = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const matlabText = (text) => `'${text.replaceAll("'", "''")}'`;
const lines = (...all) => all.flat().filter(Boolean).join("\n");

/** Pure ASCII, so that no terminal or editor reads anything into a user's name. */
export function jsonText(value) {
  const escape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(value).replace(/[^ -~]/g, escape);
}

function curl({ path, body, output, isJob, isInFile }) {
  const data = isInFile ? `@${BODY_FILE}` : shellText(jsonText(body));
  const start = `curl -sS --fail-with-body${hasKey() ? ' -H "Authorization: Bearer $GHMAPS_API_KEY"' : ""}`;
  const post = (query) => `${start} ${shellText(server() + path + query)} \\\n  -d ${data}`;
  if (!isJob) return `${post("?format=npz")} -o ${output}.npz`;
  return lines(
    `id=$(${post("")} | grep -o '"id":"[^"]*' | cut -d '"' -f 4)`,
    `job=${shellText(`${server()}v1/jobs/`)}$id`,
    `while ${start} "$job" | grep -Eq '"state":"(queued|running)"'; do sleep 1; done`,
    `${start} "$job/result?format=npz" -o result.npz`,
  );
}

function python({ path, body, output, isJob, isInFile }) {
  const headers = hasKey() ? ', headers={"Authorization": "Bearer " + os.environ["GHMAPS_API_KEY"]}' : "";
  const ask = isJob
    ? [
        `job = http.post("${path}", content=body).raise_for_status().json()`,
        'while job["state"] in ("queued", "running"):',
        "    time.sleep(1)",
        `    job = http.get("v1/jobs/" + job["id"]).raise_for_status().json()`,
        `reply = http.get("v1/jobs/" + job["id"] + "/result?format=npz")`,
      ]
    : `reply = http.post("${path}?format=npz", content=body)`;
  return lines(
    `import ${["io", hasKey() && "os", isJob && "time"].filter(Boolean).join(", ")}`,
    "import httpx, numpy as np\n",
    `http = httpx.Client(base_url=${jsonText(server())}, timeout=60${headers})`,
    isInFile ? `body = open("${BODY_FILE}").read()` : `body = '${jsonText(body).replace(/['\\]/g, "\\$&")}'`,
    ask,
    "arrays = np.load(io.BytesIO(reply.raise_for_status().content))",
    !isJob && `field, outside = arrays["${output}"][0], arrays["outside"][0]`,
  );
}

function matlab({ path, body, shape, complex, isJob, isInFile }) {
  const key = hasKey() ? ", ...\n    'HeaderFields', {'Authorization', ['Bearer ' getenv('GHMAPS_API_KEY')]}" : "";
  const start = [
    `server = ${matlabText(server())};`,
    `body = ${isInFile ? `fileread('${BODY_FILE}')` : matlabText(jsonText(body))};`,
    `options = weboptions('MediaType', 'application/json', 'Timeout', 60${key});`,
  ];
  if (isJob) {
    return lines(
      start,
      `job = webwrite([server '${path}'], body, options);`,
      "while any(strcmp(job.state, {'queued', 'running'}))",
      "    pause(1);",
      "    job = webread([server 'v1/jobs/' job.id], options);",
      "end",
      "arrays = load(websave('result.mat', [server 'v1/jobs/' job.id '/result?format=mat'], options));",
    );
  }
  return lines(
    start,
    `bytes = webwrite([server '${path}?format=raw&order=F'], body, options);`,
    "values = typecast(bytes(:), 'double');",
    complex && "values = complex(values(1:2:end), values(2:2:end));",
    `field = reshape(values, [${[...shape, 1, 1].slice(0, Math.max(2, shape.length)).join(" ")}]);`,
  );
}

export const LANGUAGES = { curl, Python: python, MATLAB: matlab };
