"""Pure functions and frozen data: physics, networks, scenarios, planning and algorithms."""

from qguard_core.build import BUILD

VERSION = "0.3.0"

BUILD.install()
