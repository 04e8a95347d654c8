#!/usr/bin/env bash
# Solves each row of a table of speeds and diffusivities.
# It leaves a file for each run, the table as doe.csv, and the times and places as time.csv and x.csv.
set -euo pipefail
: "${2:?Usage: study.sh FOLDER TABLE}"
mkdir "$1"
awk '{print (NR > 1 ? NR - 1 : "run") "," $0}' "$2" > "$1/doe.csv"
{ echo "time (s)"; LC_ALL=C seq 0.05 0.05 1; } > "$1/time.csv"
{ echo "x (m)"; LC_ALL=C seq 0 0.02 0.98; } > "$1/x.csv"
tail -n +2 "$1/doe.csv" | while IFS=, read -r run speed diffusivity; do
    "$(dirname "$0")"/solve.sh "$speed" "$diffusivity" > "$1/run_$run.csv"
done
