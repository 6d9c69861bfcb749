"""A number for each kind of random choice, which is joined to the study's seed.

Each kind thus has a generator of its own, and switching one feature on leaves the choices of the
others as they were. Changing a number changes the results of existing studies.
"""

VEHICLES_ON_A_GRID = 1
DISCHARGING_VEHICLES = 2
PHASES = 3
RESPONSIVE_DRIVERS = 4
DRAWS = 5
FRESH_TARIFFS = 6
