"""The words that a reader sees for each fate, phase, message and cause of a summary."""

FATE_WORDS = {  # in the order of a slot's stages
    "no_link": "no link",
    "no_detour": "no detour",
    "blocked": "blocked",
    "purification": "purification",
    "waiting": "waiting",
    "swap": "swap",
    "expired": "expired",
    "below_threshold": "below threshold",
    "decay": "decay",
    "lost_message": "lost message",
    "unexplained": "unexplained",
    "surplus": "surplus",
    "past_deadline": "past deadline",
    "delivered": "delivered",
}
FATE_MEANINGS = {
    "planned": "the channels of each route's narrowest hop",
    "no_link": "channels that made no pair, although every hop of the route had at least one",
    "no_detour": "a hop had no pair at all, and no detour covered it",
    "purification": "used up to raise another pair's fidelity, or lost in trying",
    "swap": "a swap failed at a repeater",
    "below_threshold": "reached both ends, but stayed below the threshold",
    "decay": "would have qualified, but decayed in memory",
    "lost_message": "a message or a report never came",
    "delivered": "met the threshold, and the audit confirmed it",
    "waiting": "a repeater held its pairs back for a later slot",
    "blocked": "the channel held a kept pair that had already fallen short",
    "expired": "dropped before it reached both ends, by a cut-off, a new plan or the algorithm",
    "unexplained": "the reports do not show what became of it",
    "surplus": "met the threshold, but its job had all that it needed",
    "past_deadline": "met the threshold, but after its job's deadline",
}
FATE_MEANINGS_WITH_RANKS = FATE_MEANINGS | {
    "planned": "each channel at a source, in each slot",
    "no_link": "the channel was free, and made no pair",
    "waiting": "the channel held a pair from an earlier slot",
    "swap": "a swap failed, which destroyed the stretch",
    "below_threshold": "reached both ends, and was discarded below the threshold",
    "expired": "dropped by a cut-off, a new plan or the algorithm",
}
PHASE_WORDS = {
    "requests": "Requests received",
    "herald": "Heralds",
    "link_state": "Link state",
    "purify": "Link purification",
    "swap": "Swap results",
    "final": "Final purification",
}
MESSAGE_WORDS = {
    "requests": "Request broadcast",
    "herald": "Heralds",
    "link_state": "Link state",
    "purify": "Purification results",
    "swap": "Swap results",
    "retry": "Retry requests",
    "resend": "Sent again",
    "report": "Reports",
    "orders": "Orders",
}
MISHAP_WORDS = {
    "injected_loss": "Lost to injected faults",
    "real_loss": "Could not be sent",
    "late": "Late",
    "duplicate": "Duplicates",
    "stray": "Unexpected",
    "malformed": "Malformed",
    "overflow": "Dropped by a full inbox",
    "host_late": "Made late by the host",
}
CAUSE_WORDS = {
    "no_route": "no route",
    "other_requests": "other requests took the path",
    "loss": "loss",
    "swap": "failed swaps",
    "threshold": "threshold",
    "decay": "decay",
    "faults": "faults",
    "growing": "still growing",
    "expired": "expired",
    "working_fidelity": "working fidelity",
    "end_down": "an end was down",
    "cut_off": "cut off by failures",
    "deadline": "deadline",
    "algorithm": "the algorithm's choice",
}
JOB_OUTCOMES = {
    "completed": "got all its pairs in time",
    "expired": "its deadline passed first",
    "dropped": "found the queue full",
    "cancelled": "a program cancelled it",
    "waiting": "still in the queue when the run ended",
}
QUEUE_WARNINGS = {
    "stuck": "stuck jobs are left out",
    "overloaded": "the queue keeps growing",
    "unfinished": "waiting jobs are left out",
}
