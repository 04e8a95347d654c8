#!/usr/bin/env bash
# A strip with a hole, pulled at one end: meshed by Gmsh, solved by CalculiX.
# Usage: solve.sh PLACE RADIUS, in mm
set -euo pipefail
cat > strip.geo <<GEOMETRY
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 100, 40, 5};
Cylinder(2) = {$1, 20, 0, 0, 0, 5, $2};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
Physical Volume("STRIP") = {3};
Mesh.MeshSizeMax = 6;
Mesh.MeshSizeFromCurvature = 24;
Mesh.ElementOrder = 2;
GEOMETRY
gmsh -3 -format inp -o mesh.inp strip.geo

nodes_at() { awk -F, -v x="$1" '/^\*/ { on = /^\*NODE/; next } on && ($2 - x) ^ 2 < 1e-12 { print $1 "," }' mesh.inp; }
cat > strip.inp <<DECK
*INCLUDE, INPUT=mesh.inp
*NSET, NSET=HELD
$(nodes_at 0)
*NSET, NSET=PULLED
$(nodes_at 100)
*MATERIAL, NAME=steel
*ELASTIC
210000, 0.3
*SOLID SECTION, ELSET=STRIP, MATERIAL=steel
*BOUNDARY
HELD, 1, 3
*STEP
*STATIC
*BOUNDARY
PULLED, 1, 1, 0.05
*EL FILE
S, NOE
*END STEP
DECK
ccx strip
