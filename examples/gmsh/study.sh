#!/usr/bin/env bash
# Solves 16 strips, each with another shape and a mesh of its own.
set -euo pipefail
mkdir "${1:?Usage: study.sh FOLDER}"
ghmaps design 'place (mm)=40:60' 'radius (mm)=6:12' --runs 16 \
    | awk '{print (NR > 1 ? NR - 1 : "run") "," $0}' > "$1/doe.csv"
tail -n +2 "$1/doe.csv" | while IFS=, read -r run place radius; do
    "$(dirname "$0")"/solve.sh "$1/run_$run" "$place" "$radius"
done
