#!/usr/bin/env bash
# Solves 30 plates, or the rows of TABLE. It leaves a folder for each, and the table as doe.csv, with their masses.
set -euo pipefail
mkdir "${1:?Usage: study.sh FOLDER [TABLE]}"
rows=$(if [ $# -gt 1 ]; then cat "$2"; else
    ghmaps design material=steel,aluminium,titanium 'thickness (mm)=4:8' 'pressure (MPa)=0.01:0.05' --runs 30
fi)
LC_ALL=C awk -F, '
    BEGIN { density["steel"] = 7.85; density["aluminium"] = 2.7; density["titanium"] = 4.43; area = 0.02 }
    NR == 1 { print "run," $0 ",mass (kg)" }
    NR > 1 { printf "%d,%s,%.6f,%.6f,%.6f\n", NR - 1, $1, $2, $3, density[$1] * area * $2 }' <<< "$rows" > "$1/doe.csv"
tail -n +2 "$1/doe.csv" | while IFS=, read -r run material thickness pressure _; do
    "$(dirname "$0")"/solve.sh "$1/run_$run" "$material" "$thickness" "$pressure"
done
