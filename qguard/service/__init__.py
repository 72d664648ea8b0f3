"""`qguard serve`: a watched run without an end, from which programs get pairs and key.

Pools and jobs belong to the slot loop's thread. The server's thread reaches them only through
`errands`, which run between two slots, so each answer is true of the slots in the run folder.
"""
