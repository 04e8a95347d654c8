#!/bin/sh
# caller.sh MODEL ROW...: prints the field of each row, like 1.5,0.4, one line for each index of its first axis.
# All rows go in one request. The server and its key are taken from GHMAPS_URL and GHMAPS_API_KEY.
set -eu
[ $# -ge 2 ] || { echo "Usage: $0 MODEL ROW..." >&2; exit 2; }
server=${GHMAPS_URL:-http://127.0.0.1:8000}
url="${server%/}/v1/models/$1/predict?format=csv"
shift
rows=$(printf '[%s],' "$@")
folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT

# The key goes through standard input, where other users of the machine cannot see it.
status=$(printf '%s' "${GHMAPS_API_KEY:+Authorization: Bearer $GHMAPS_API_KEY}" |
    curl -sS "$url" -H @- -d "{\"parameters\": [${rows%,}]}" -D "$folder/headers" -o "$folder/body" -w '%{http_code}')
if [ "$status" != 200 ]; then
    echo "HTTP $status: $(cat "$folder/body")" >&2
    exit 1
fi

header() { grep -i "^$1:" "$folder/headers" | cut -d : -f 2 | tr -d ' \r'; }
outside=$(header Ghmaps-Outside)
[ "$outside" = 0 ] || echo "Warning: $outside of the rows lie outside the training data" >&2

# Each line of the reply is one field in C order. The shape is like 2,40,30: rows, then the field's axes.
awk -F , -v lines="$(header Ghmaps-Shape | cut -d , -s -f 2)" '{
    columns = NF / (lines ? lines : 1)
    for (i = 1; i <= NF; i++) printf "%s%s", $i, (i % columns ? " " : "\n")
}' "$folder/body"
