"""Pure functions and frozen data: physics, networks, scenarios, planning and algorithms."""

VERSION = "0.1.0"
