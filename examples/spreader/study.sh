#!/usr/bin/env bash
# Solves 4 runs of 120 s, in which each chip's power jumps between 0 and 20 W. Usage: study.sh FOLDER
set -euo pipefail
mkdir "${1:?Usage: study.sh FOLDER}"
for run in 1 2 3 4; do
    mkdir "$1/run_$run"
    # A generator of its own gives the same levels with any awk.
    LC_ALL=C awk -v seed=$((1009 * run)) '
        function random() { seed = (seed * 16807) % 2147483647; return seed / 2147483647 }
        BEGIN {
            print "time (s),cpu (W),gpu (W)\n0,0,0"
            for (time = 1; time < 120; time += 2 + int(25 * random())) {
                cpu = int(21 * random())
                print time "," cpu "," int(21 * random())
            }
            print "120,0,0"
        }' > "$1/run_$run/power.csv"
    "$(dirname "$0")"/solve.sh "$1/run_$run"
done
