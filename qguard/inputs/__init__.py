"""Reads scenarios and requests, and the text and tables that all input files are made of."""

from qguard.inputs.requests import read_requests
from qguard.inputs.scenario import load_scenario, parse_setting, parse_value, with_overrides

__all__ = ["load_scenario", "parse_setting", "parse_value", "read_requests", "with_overrides"]
