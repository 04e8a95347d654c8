#!/usr/bin/env bash
# Solves 16 flows over a step, or the rows of TABLE. It leaves a case for each, and the table as doe.csv.
set -euo pipefail
mkdir "${1:?Usage: study.sh FOLDER [TABLE]}"
rows=$(if [ $# -gt 1 ]; then cat "$2"; else
    ghmaps design 'speed (m/s)=0.5:1.5' 'viscosity (m^2/s)=0.001:0.004' --runs 16
fi)
awk '{print (NR > 1 ? NR - 1 : "case") "," $0}' <<< "$rows" > "$1/doe.csv"
tail -n +2 "$1/doe.csv" | while IFS=, read -r case speed viscosity; do
    "$(dirname "$0")"/solve.sh "$1/case$case" "$speed" "$viscosity"
done
