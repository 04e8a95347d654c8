#!/usr/bin/env bash
# A sweep with no table: the folders' names hold the parameters. Run it in an empty folder.
set -euo pipefail
for ohms in 300 400 550 750 1000; do
    for nanofarads in 47 56 68 82 100; do
        "$(dirname "$0")"/solve.sh "filter/R_${ohms}_C$nanofarads" "$ohms" "$nanofarads"
    done
done
ghmaps upload filter/ --name filter
ghmaps train filter filter
