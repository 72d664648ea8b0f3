"""Runs an emulation: the experiment, the slot loop with its clock, and the collector."""

import qguard_core  # noqa: F401 - it decides whether our compiled modules may be loaded
