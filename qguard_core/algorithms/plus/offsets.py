"""The places of the numbers that lie side by side in one array, for speed and memory."""

CHANCE, MEAN, VARIANCE, SUMS = 0, 1, 2, 3  # a promise has SUMS numbers for each number of lanes
HOP_LOSS, SWAP_LOSS, SWAP_ODDS, WAY = 0, 1, 2, 3  # a survey has WAY numbers for each node
PRODUCT = 0  # a lane starts with the product that it is sorted by, and then has each hop's w
