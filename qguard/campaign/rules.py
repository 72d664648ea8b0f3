"""What the campaign raises when a case breaks a rule."""

import re

# Two ways in which a plug-in's Phase 2 can fail
DISSENT, MEMORY = "dissent", "memory"


class BrokenRule(Exception):
    def __init__(self, rule: str, detail: str, way: str = "") -> None:
        """Two failures are of one kind if they have the same `way`."""
        super().__init__(f"{rule}: {detail}")
        self.way = way or re.sub(r"\d+", "", str(self))
