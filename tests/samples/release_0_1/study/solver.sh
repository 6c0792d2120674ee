#!/bin/sh
echo command >> "$SOLVER_CALLS"
LC_ALL=C awk '{ printf "STRESS = %.9e\n", $1 / $2 }' deck.inp
