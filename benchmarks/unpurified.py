"""A plug-in that shows what Q-GUARD's lead owes to purification: docs/studies/gate-noise.md."""

import qguard


class Unpurified(qguard.QGuard):
    def purify_link(self, hop, pairs, rounds_left):
        return []

    def purify_ends(self, pairs, threshold):
        return []
