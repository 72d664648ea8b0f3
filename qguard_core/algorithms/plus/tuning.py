"""The constants of q-guard-plus. benchmarks/plus.py names the networks that they were tuned on.

A change to any of them, except in the last section, changes the algorithm's results.
"Pairs" are qualified pairs per slot. "Budgets" are multiples of the loss that a threshold allows.
"""

# Estimating a route's pairs (promise.py, losses.py)
NEGLIGIBLE = 1e-4  # ignore lane counts that are less likely than this, relative to one lane
SURE = 2.2  # a loss this many standard deviations from the budget surely fits, or surely does not
LEAST_NOISE = 0.01  # assume this much fidelity noise at least, to cover the estimate's own error
SCATTER = 1.4  # converts fidelity noise to noise in the loss: the slope of -ln w for good pairs
MOST_SCATTER = 0.3  # as a share of the loss, since a nearly perfect pair cannot scatter much
PICKING_GAIN = 1.6  # the best few of many pairs are this many standard deviations above the mean
ONE_ROUND = 0.3  # one round removes this share of the loss. More takes a second round's wait
OVERSHOOT = 0.2  # purifications come whole, which wastes this share of the loss over budget
EXCESS_CAP = 0.2  # for OVERSHOOT, that loss counts only up to this share of the route's loss
LONG_HOPS = 4  # a longer route that must purify loses more to failures than the sums show
LONG_YIELD = 0.8  # such a route keeps this share of its estimate
FEW_LANES = 0.5  # if fewer lanes fit the budget, count what the ends gain by purifying too
ENDS_YIELD = 0.35  # the couples that the ends form per unqualified pair, when there are many
ENDS_FEW = 1.5  # with this many such pairs that yield is halved, as one often has no partner
LONG_SHOT = 0.01  # the worth of a lane that only luck or many rounds between the ends can qualify
HOPELESS_BUDGETS = 1.8  # beyond this loss a lane is worth nothing, unless noise is on its side
HOPELESS_NOISE = 4.0  # so that limit is raised by this many times the fidelity noise

# Pricing qubits and channels (prices.py, routes.py, margins.py)
BID_ROUNDS = 15  # each round costs one search per request
BID_LOAD = 0.3  # a bid loads the network with this share of its route, so prices rise in steps
LEAST_BID = 0.05  # in pairs. A request whose best route promises less stops bidding
QUBIT_PRICE = 0.6  # of a fully loaded node, relative to what one channel earns on a good route
CHANNEL_PRICE = 0.2  # relative to a qubit's price at the same load
MARGINAL_WEIGHT = 0.3  # a held channel is valued this much as its hop's last, the rest as average
HELD_PRICE = 0.7  # the share of that value that another route must pay for the channel
UNHELD_DISCOUNT = 0.8  # the share of the price that is waived on channels that no route holds
OVERSUPPLY = 1.1  # the search charges for this many pairs per hop for each lane
LEAST_EARNING = 0.5  # drop a channel that earns less than this share of its route's average

# How much prices count: 0 ignores them, and 1 charges them in full
BID_DEARNESS = 0.5  # for the widths of a bid
FIRST_DEARNESS = 0.65  # for the first routes. Full prices would leave too much unused
TRIM_DEARNESS = 1.2  # prices count this many times more for a route's widths than for its nodes

# Laying routes and improving them (reserving.py, allotment.py)
WORTH_A_PRICE = 0.2  # the pairs that a route must promise to be among the first
WORTH_A_MOVE = 0.05  # the same, to take channels from other routes
WORTH_A_TURN = 0.001  # the same, to be reserved at all
TRIFLE = 0.0005  # one of the last routes must also promise this share of the plan's pairs
LEAST_GAIN = 1e-5  # in pairs. A move or a further channel that gains less is not worth making
# For each pass: the percentage of what others hold that a route may ask for, and its dearness.
SQUEEZES = ((70, 0.6),)
REROUTES = ((70, 0.6), (45, 0.9))
MOST_MOVES = 40  # per pass, which bounds the time that a plan with many requests takes
TRADE_ROUNDS = 3  # of moving single channels, likewise

# Jobs, and requests that come in every slot (jobs.py, reserving.py)
CAUTION = 1.0  # a job gets channels for its pairs plus this many standard deviations
UNCONTESTED_CAUTION = 2.5  # the same, from channels that no other request wants
HURRY = 0.4  # a hurried job gets further routes while they promise this share of its first
HOPE = 1.2  # a job may run this much faster than estimated, so it is not given up too early
EASY = 0.5  # if all jobs need less than this share of their time, they keep their order
STUCK = 4.0  # a job is stuck if it was promised this many pairs for each one that it got
TURN_EVERY = 8  # in one of this many turns, another job goes ahead of a stuck one
ALIKE = 0.9  # requests are alike if each one's best route promises this share of the other's
STARVED = 0.1  # they take turns if one of them gets less than this share of its best route

# Link state and detours (listening.py, __init__.py)
AT_RISK = 0.015  # search for detours only if broken hops would cost this share of the pairs
BLIND_LOSS = 0.12  # the largest share of its pairs that a route loses without link state
MENDED = 0.5  # the share of broken routes that detours would mend with unlimited link state
ADDED_HOP_YIELD = 0.6  # each hop that a detour adds costs a swap and fidelity, and leaves this

# Planning lanes (course.py, duties.py, lanes.py)
LEAST_BUDGET = 0.1  # hops keep this share of the budget, however much waits and swaps cost
DEEP = 1.6  # in budgets. From this loss on, too many purifications fail for an exact plan
TWO_ROUNDS = 1.4  # in budgets. From this loss on, one round on every hop is not enough
DARING = 1.04  # in budgets. Up to this mean loss, one more lane is worth a try
MARGIN = 1.2  # hops aim this many standard deviations below the budget, so that most lanes fit
LANE_PRIORITY = 0.9  # a lane's worth relative to the one before, so hops give up the same lane
LAST_STEP_GAIN = 0.17  # risking a whole lane must gain this share of the target's infidelity

# Kept pairs (duties.py, reserving.py)
RELIABLE = 0.75  # on links that succeed this often, a waiting pair mostly blocks a fresh one
PUMPED = 1.25  # the pairs that a lane can get from one channel by waiting
WAIT_HELPS = 0.95  # a lane waits only if purifying would leave at most this share of its loss
PLENTY = 2.0  # with this many unqualified pairs, the ends should purify rather than wait
STALE = 0.3  # the share of its slack that a kept pair may lose, on a link that fails half the time
LEAST_SLACK = 0.4  # in budgets. The slack assumed for a link that is near the threshold or below

# Guards against rounding
LEAST_LOSS = 1e-12  # a perfect pair's, since losses are divided by
BUDGET_ROUNDING = 1e-7  # taken off the budget, so that a planned lane does meet the threshold
NEED_ROUNDING = 1e-9  # taken off a hop's need, so that the pair planned for it does meet it

# Speed and memory only
FEW_HOPS = 24  # up to here, trying every hop of a route is quicker than ruling some out
DOUBT = 1e-10  # bounds the rounding error of a quick estimate, as a share of the route's lanes
MOST_CACHED = 250_000  # numbers in an outlook's rows, beyond which the next slot starts afresh
