#!/usr/bin/env bash
# A case for each row of a design, and a model of their velocity and pressure. Run it in an empty folder.
set -euo pipefail
mkdir step
ghmaps design speed=0.5:1.5 viscosity=0.001:0.004 --runs 16 | awk '{print (NR > 1 ? NR - 1 : "case") "," $0}' > step/doe.csv
tail -n +2 step/doe.csv | while IFS=, read -r case speed viscosity; do
    "$(dirname "$0")"/solve.sh "step/case$case" "$speed" "$viscosity"
done
ghmaps upload step/ --name step
ghmaps train step step
