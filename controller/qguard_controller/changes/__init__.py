"""A network that changes: what happens to it, and how the controller finds out.

in_force, outages   the faults of each slot, which only the emulated world may read
monitor, drift      what the controller concludes from the agents' reports alone
hindsight           sets the two side by side, for the results
"""
