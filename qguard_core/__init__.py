"""Pure functions and frozen data: physics, networks, scenarios, planning and algorithms."""
