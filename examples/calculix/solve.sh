#!/usr/bin/env bash
# A clamped plate under pressure, with CalculiX. Usage: solve.sh FOLDER MATERIAL THICKNESS PRESSURE, in mm and MPa
set -euo pipefail
mkdir -p "$1"
cd "$1"
{
    # 16 by 8 shells over 200 by 100 mm. CalculiX expands them into solids of that thickness.
    awk 'BEGIN {
        print "*NODE, NSET=NALL"
        for (j = 0; j <= 8; j++) for (i = 0; i <= 16; i++) print 17 * j + i + 1 "," 12.5 * i "," 12.5 * j ",0"
        print "*ELEMENT, TYPE=S4, ELSET=PLATE"
        for (j = 0; j < 8; j++) for (i = 1; i <= 16; i++) { n = 17 * j + i; print 16 * j + i "," n "," n + 1 "," n + 18 "," n + 17 }
    }'
    cat <<DECK
*NSET, NSET=ROOT, GENERATE
1, 137, 17
*MATERIAL, NAME=steel
*ELASTIC
210000, 0.3
*MATERIAL, NAME=aluminium
*ELASTIC
70000, 0.33
*MATERIAL, NAME=titanium
*ELASTIC
114000, 0.34
*SHELL SECTION, ELSET=PLATE, MATERIAL=$2
$(printf %.6f "$3")
*BOUNDARY
ROOT, 1, 6
*STEP
*STATIC
*DLOAD
PLATE, P, $(printf %.6f "$4")
*NODE FILE
U
*EL FILE
S, NOE
*END STEP
DECK
} > plate.inp
ccx plate > log.ccx
