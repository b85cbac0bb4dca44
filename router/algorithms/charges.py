"""The work that each step of Q-MAX and Q-TREE counts, in the units of `router.budgets`.

Each figure is about the seconds that the step took on one core of a server. Most steps have a part
for Python's calls, and a part for each entry of the arrays that numpy works through. Only the sum
over a job has to be near the truth, and `python -m bench.work` shows how near it is.
"""

# Cutting a network down: each link that a search for a path weighs.
CORRIDOR_LINK = 3e-6

# Listing candidates: each link, each link tree, and each comparison of two trees on a link.
CANDIDATES_LINK, CANDIDATES_TREE, CANDIDATES_COMPARISON = 1.5e-5, 4e-5, 4e-9
# A candidate's table of counts, and each of its entries.
TABLE, TABLE_ENTRY = 3e-5, 1.3e-8

# Pricing a request: to begin with, for each link, and for each candidate of a link.
PRICING, PRICING_LINK, PRICING_CANDIDATE = 8e-5, 1e-6, 1e-8
# Estimating all requests' prices: each link, for each request.
ESTIMATE_LINK = 3e-7
# Thinning a Pareto front: each number that describes a pair, and each entry of that.
FRONT, FRONT_ENTRY = 1.6e-5, 1e-8
# Predicting a route tree, or the effect of other candidates on it: each link pool.
TREE_POOL = 1e-5

# Counting a narrow route's pairs, and its payoffs: to begin with, and for each pool or operation.
NARROW_ROUTE, NARROW_PART = 1.5e-5, 2e-6
# Counting a wide route's pairs: each part of its tree, and each pair that a part gives.
WIDE_PART, WIDE_PAIR = 3e-5, 5e-9
# Rounding: each link pool of a column that has a flow.
ROUNDING_POOL = 6e-6

# Optimising a route's pools: to begin with, each pool, and each entry of the pools' tables.
IMPROVE, IMPROVE_POOL, IMPROVE_ENTRY = 9e-5, 1.2e-5, 1.5e-10
# Pricing a new pool at each size: each entry of the array of links, candidates and sizes.
INSERTION_ENTRY = 2e-9
# Booking a pool or giving it back, and weighing what it gains from more or fewer pairs.
BOOKING_POOL, WEIGHING_POOL = 1.5e-6, 6e-6
# A move of the neighbourhood search: each request, whose utility is scored a few times.
MOVE_REQUEST = 2e-6

# Q-MAX's bound: a link's offers at all levels, and working out one rung's levels.
OFFER, OFFER_RUNG = 1.3e-5, 2.2e-5

# Q-PATH's search, which the bound shares: to begin with, for each link up to `SEARCH_LINKS`, and
# for each of its own steps. On a larger network it reads only the links near its path.
SEARCH, SEARCH_LINK, SEARCH_LINKS, SEARCH_STEP = 1e-4, 1e-6, 1000, 1.2e-6
# Weighing a link for its estimates. In a larger network the ladder is seldom known already.
WEIGHT, WEIGHT_WITH_LADDER = 3e-6, 4e-5
# The quicker search that takes over from it: each entry of its arrays.
QUICK_ENTRY = 5e-9
