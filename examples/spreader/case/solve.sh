#!/usr/bin/env bash
# An aluminium heat spreader under two chips, with CalculiX.
# signals.csv has the time in s and each chip's power in W. A row holds until the next, and the last ends the run.
set -euo pipefail
LC_ALL=C awk -F, '
    function node(i, j, k) { return 117 * k + 13 * j + i + 1 }
    # CalculiX ramps between the points of an amplitude, so each level gets one at both its ends.
    function amplitude(name, column,    row) {
        print "*AMPLITUDE, NAME=" name
        for (row = 2; row < NR; row++)
            printf "%g,%g\n%g,%g\n", cell[row, 1] + 0.01, cell[row, column], cell[row + 1, 1], cell[row, column]
    }
    function chip(name, i0, j0,    i, j) {
        print "*CFLUX, AMPLITUDE=" name
        for (j = j0; j < j0 + 2; j++) for (i = i0; i < i0 + 2; i++) print node(i, j, 1) ",11,0.25"
    }
    { for (column = 1; column <= 3; column++) cell[NR, column] = $column + 0 }
    END {
        # 12 by 8 bricks over 60 by 40 by 2 mm, in m.
        print "*NODE, NSET=NALL"
        for (k = 0; k <= 1; k++) for (j = 0; j <= 8; j++) for (i = 0; i <= 12; i++)
            print node(i, j, k) "," 0.005 * i "," 0.005 * j "," 0.002 * k
        print "*ELEMENT, TYPE=C3D8, ELSET=PLATE"
        for (j = 0; j < 8; j++) for (i = 0; i < 12; i++) {
            n = node(i, j, 0)
            print 12 * j + i + 1 "," n "," n + 1 "," n + 14 "," n + 13 "," n + 117 "," n + 118 "," n + 131 "," n + 130
        }
        print "*MATERIAL, NAME=aluminium\n*CONDUCTIVITY\n170\n*SPECIFIC HEAT\n900\n*DENSITY\n2700"
        print "*SOLID SECTION, ELSET=PLATE, MATERIAL=aluminium"
        print "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 25"
        amplitude("cpu", 2)
        amplitude("gpu", 3)
        print "*STEP, INC=100000\n*HEAT TRANSFER, DIRECT\n1," cell[NR, 1]
        print "*FILM\nPLATE, F1, 25, 250"
        chip("cpu", 2, 2)
        chip("gpu", 8, 5)
        print "*NODE FILE\nNT\n*END STEP"
    }' signals.csv > spreader.inp
ccx spreader
