"""Every constant of q-guard-far, with its reason.

"Fitted" ones were fitted to simulated chains, none of which `benchmarks/far.py` holds out.
"""

# The model of a stretch

LEAST_RATE = 1e-30  # pairs per slot. Its square must not underflow
MOST_STOCK = 24  # a deeper stock adds under 2% to a swap's rate
STEADYING = 0.35  # fitted: the later of two like waits varies this much less than either
STEADY_WINDOW = 0.2  # fitted: the share of a pair's life in which steadiness helps it to a partner
SPOILED_BELOW = 0.6  # fitted: a swap that uses less of its slower half's pairs loses steadiness
SAME_SLOT = 0.6  # fitted: pairs made in one slot meet, as if they could wait this much longer
OVERLAP = 1.5  # the greater of two like ages is then a quarter above either
UNEVEN_AGES = 0.35  # fitted: near the keep limit, the older pairs expire before their mean does
EXPIRING = 0.6  # fitted: the share of its rate that a round loses if its pairs are at that limit
NEWEST_FIRST = 0.4  # fitted: a decaying stock gives its newest pair, which waits less
WAIT_SQUARE = 1.4  # a wait's mean square over its squared mean: 2 if exponential, 4/3 if uniform
SELECTION = 0.8  # deviations gained when most pairs are discarded, as the best are swapped first
# Where noise spreads the links' fidelities, only the worse pairs may be purified. Each row has the
# cut in deviations above the mean loss, and the normal distribution and density there.
SIEVES = ((0.0, 0.5, 0.4), (0.8, 0.79, 0.29))
LOGISTIC = 1.7  # the logistic curve of this slope is within 0.01 of the normal distribution
THRESHOLD_SLOPE = 1.4  # fitted: a flatter one, since the model's mean loss is uncertain too

# The search

MOST_LOSS = 1.0  # a fidelity of 0.53, from which purification takes too many rounds
CLEAN_ENOUGH = 0.4  # a stretch below this share of its part of the budget needs no further round
MOST_ROUNDS = 4  # of like pairs on one stretch. They use up 16 pairs or more
MOST_PUMPS = 3  # with fresh pairs, after which the fidelity has all but stopped rising
MOST_PUMPED_RATE = 1.5  # pairs that come faster are coupled with each other, and none pumps
ROOM_ENOUGH = 3  # qubits at a stretch's ends. With fewer, a slower design may leave more room
MOST_CHOICES = 28  # for each stretch. With 16, a chain of 32 noisy links loses 10%
MATCHES = 4  # stages of one half that are tried with each of the other
FEW_CHOICES = 4  # to compare routes, and on very long paths
SEARCH_WORK = 2000  # the most hops times choices, which keeps one order's search under a second
WAIT_SHARES = (0.5, 0.15)  # of its loss, that a pair may add by waiting. A third gains nothing
SLOWNESS_POWER = 0.6  # fitted: a link of a third of the rate weighs as much as two links
MOST_SEQUENTIAL_HOPS = 24  # beyond, failed swaps make a sequential order hopeless
SEQUENTIAL_TRUST = 0.97  # the model overrates that order by about as much
SIEVE_TRUST = 0.88  # fitted: it overrates designs with sieves by about as much
WORTH_PURIFYING = 0.97  # no search for purifications if this share of pairs qualifies without

# The orders to the nodes

TARGET_SPREADS = 1.5  # deviations by which a purified pair may be worse than the typical one
FLOOR_SPREADS = 1.0  # where the threshold leaves no slack, waits may still cost so many deviations
USUAL_GAP, MOST_GAP = 0.6, 0.9  # how far a target lies towards the pair of one round fewer
RAW_SLACK = 0.25  # a pair that waits for a round may be this much worse, since more rounds mend it
# Fitted: one rank for all gains ONE_RANK_GAIN for each doubling of the length if no swap fails,
# and breaks even at a failure rate that is ONE_RANK_FAILURE on a short path with rare pairs.
ONE_RANK_GAIN, ONE_RANK_FAILURE = 0.075, 0.27
INNER_FAILURE = 1.5  # fitted: it bears so many times that within a longer path
ONE_RANK_AGE = 0.4  # of the keep limit. Older pairs expire, and early swaps take young ones along
PATIENCE = 100.0  # no pair is kept for longer than the path takes to fill its qubits this often
ALIKE = 0.7  # two pairs are coupled if the better gains this share of what its twin would give

# The routes

HOP_COST = 0.1  # even with perfect swaps, a further hop costs about this share of the rate
# Each row weighs a link's share of the budget and its slowness, for one candidate route.
ROUTE_WEIGHTS = ((0.3, 0.1), (0.3, 1.0), (5.0, 0.05))
WORTH_A_PATH = 1.05  # a further path must raise its request's rate by this factor
JOB_MARGIN = 1.5  # a job gets no further path once it expects this many times what it is owed
MOST_THOROUGH_REQUESTS = 6  # more get the quick search, so that a long queue is planned in time
MOST_CACHED = 1024  # designs, of some 10 kB each on a path of ten hops
