#!/usr/bin/env bash
# A folder for each row of a design in which one parameter is text. Run it in an empty folder.
set -euo pipefail
mkdir plate
ghmaps design material=steel,aluminium,titanium thickness=4:8 pressure=0.01:0.05 --runs 30 \
    | awk '{print (NR > 1 ? NR - 1 : "run") "," $0}' > plate/doe.csv
tail -n +2 plate/doe.csv | while IFS=, read -r run material thickness pressure; do
    "$(dirname "$0")"/solve.sh "plate/run_$run" "$material" "$thickness" "$pressure"
done
ghmaps upload plate/ --name plate
ghmaps train plate plate
