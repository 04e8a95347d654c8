#!/usr/bin/env bash
# Steady flow over a step, with OpenFOAM. Usage: solve.sh FOLDER SPEED VISCOSITY
set -euo pipefail
export WM_PROJECT_DIR=${WM_PROJECT_DIR:-/usr/share/openfoam}  # where Debian has it
mkdir -p "$1"
cp -r "$(dirname "$0")"/case/. "$1"
cd "$1"
sed -i.bak "s/SPEED/$2/; s/VISCOSITY/$3/" 0/U constant/transportProperties && rm -- */*.bak
blockMesh > log.blockMesh
simpleFoam > log.simpleFoam
