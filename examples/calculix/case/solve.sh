#!/bin/sh
# Meshes, solves and weighs the plate. Usage: solve.sh MATERIAL THICKNESS, in mm
set -eu
export LC_ALL=C
# 16 by 8 shells over 200 by 100 mm.
awk 'BEGIN {
    print "*NODE, NSET=NALL"
    for (j = 0; j <= 8; j++) for (i = 0; i <= 16; i++) print 17 * j + i + 1 "," 12.5 * i "," 12.5 * j ",0"
    print "*ELEMENT, TYPE=S4, ELSET=PLATE"
    for (j = 0; j < 8; j++) for (i = 1; i <= 16; i++) { n = 17 * j + i; print 16 * j + i "," n "," n + 1 "," n + 18 "," n + 17 }
}' > mesh.inp
ccx plate
awk -v material="$1" -v thickness="$2" 'BEGIN {
    density["steel"] = 7.85; density["aluminium"] = 2.7; density["titanium"] = 4.43; area = 0.02
    printf "mass = %.6f kg\n", density[material] * area * thickness
}' > mass.txt
