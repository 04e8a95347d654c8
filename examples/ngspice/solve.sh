#!/usr/bin/env bash
# The frequency response of a low-pass filter, with ngspice. Usage: solve.sh FOLDER OHMS NANOFARADS
set -euo pipefail
mkdir -p "$1"
cd "$1"
cat > filter.cir <<NETLIST
Low-pass filter
V1 in 0 DC 0 AC 1
R1 in mid $2
L1 mid out 10m
C1 out 0 $3n
.save v(mid) v(out)
.ac dec 20 100 100k
.end
NETLIST
ngspice -b -r filter.raw filter.cir > filter.log 2>&1
