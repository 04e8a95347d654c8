#!/usr/bin/env bash
# Solves a sweep of 25 filters. There is no table: the folders' names hold the parameters.
set -euo pipefail
mkdir "${1:?Usage: study.sh FOLDER}"
for ohms in 300 400 550 750 1000; do
    for nanofarads in 47 56 68 82 100; do
        "$(dirname "$0")"/solve.sh "$1/R_${ohms}_C$nanofarads" "$ohms" "$nanofarads"
    done
done
