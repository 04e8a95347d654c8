#!/usr/bin/env bash
# Every run has another shape, and a mesh of its own. Run it in an empty folder.
set -euo pipefail
mkdir strip
ghmaps design place=40:60 radius=6:12 --runs 16 | awk '{print (NR > 1 ? NR - 1 : "run") "," $0}' > strip/doe.csv
tail -n +2 strip/doe.csv | while IFS=, read -r run place radius; do
    "$(dirname "$0")"/solve.sh "strip/run_$run" "$place" "$radius"
done
ghmaps upload strip/ --name strip
ghmaps train strip strip
ghmaps predict strip place=47,radius=9.5 --out strip.vtu
