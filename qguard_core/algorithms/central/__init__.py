"""The algorithms in which a coordinator routes, once it has heard which pairs came up.

slmp, q_leap, q_path   baselines from the literature; `guaranteed` has what the last two share
plus/                  central-plus
free_pairs             the pairs that no path has yet
shortest_paths         one search from a node to all others
"""
