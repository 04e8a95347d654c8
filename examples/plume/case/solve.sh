#!/bin/sh
# A puff of dye drifts and spreads in a ring channel of 1 m. This solver needs nothing but awk.
# Usage: solve.sh SPEED DIFFUSIVITY, in m/s and m²/s. It writes dye.csv, with 50 places at each of 20 times.
set -eu
LC_ALL=C awk -v speed="$1" -v diffusivity="$2" 'BEGIN {
    print "time (s),x (m),dye (mg/l)"
    n = 50; dx = 1 / n; dt = 0.001
    for (i = 0; i < n; i++) c[i] = exp(-((i * dx - 0.25) / 0.08) ^ 2)
    for (step = 1; step <= 1000; step++) {
        for (i = 0; i < n; i++) {
            before = c[(i + n - 1) % n]; after = c[(i + 1) % n]
            rate[i] = diffusivity * (before - 2 * c[i] + after) / dx ^ 2 - speed * (after - before) / (2 * dx)
        }
        for (i = 0; i < n; i++) c[i] += dt * rate[i]
        if (step % 50 == 0) for (i = 0; i < n; i++) printf "%g,%g,%.10g\n", step * dt, i * dx, c[i]
    }
}' > dye.csv
