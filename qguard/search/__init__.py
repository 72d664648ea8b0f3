"""`qguard find`: the value of a key at which a goal is just met, or at which a measure is best.

A search is a sweep in rounds. Each setting's search is a generator that asks a `Curve` for runs,
and `find.py` has the runs of all settings played together.
"""
