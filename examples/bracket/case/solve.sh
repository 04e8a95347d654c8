#!/usr/bin/env bash
# A tapered steel bracket, 200 mm long, with CalculiX: a static step under a load at its tip, and a modal step.
# Usage: solve.sh ROOT TIP WIDTH LOAD MODULUS, as heights and a width in mm, N and GPa
set -euo pipefail
{
    # 16 by 2 by 4 bricks.
    LC_ALL=C awk -v root="$1" -v tip="$2" -v width="$3" 'BEGIN {
        print "*NODE, NSET=NALL"
        for (i = 0; i <= 16; i++) for (j = 0; j <= 2; j++) for (k = 0; k <= 4; k++)
            printf "%d,%.6f,%.6f,%.6f\n", 15 * i + 5 * j + k + 1, 12.5 * i, width * (j - 1) / 2,
                (root + (tip - root) * i / 16) * (k - 2) / 4
        print "*ELEMENT, TYPE=C3D8I, ELSET=BRACKET"
        for (i = 0; i < 16; i++) for (j = 0; j < 2; j++) for (k = 0; k < 4; k++) {
            n = 15 * i + 5 * j + k + 1
            print ++count "," n "," n + 15 "," n + 20 "," n + 5 "," n + 1 "," n + 16 "," n + 21 "," n + 6
        }
    }'
    cat <<DECK
*NSET, NSET=WALL, GENERATE
1, 15
*NSET, NSET=TIP, GENERATE
241, 255
*MATERIAL, NAME=STEEL
*ELASTIC
$(LC_ALL=C awk "BEGIN { printf \"%.3f\", 1000 * $5 }"), 0.3
*DENSITY
7.85e-9
*SOLID SECTION, ELSET=BRACKET, MATERIAL=STEEL
*BOUNDARY
WALL, 1, 3
*STEP
*STATIC
*CLOAD
TIP, 3, $(LC_ALL=C awk "BEGIN { printf \"%.6f\", -$4 / 15 }")
*NODE FILE
U
*EL FILE
S, NOE
*END STEP
*STEP
*FREQUENCY
2
*END STEP
DECK
} > bracket.inp
ccx bracket
