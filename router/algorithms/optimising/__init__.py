"""The optimiser behind Q-MAX and Q-TREE: column generation, rounding, and neighbourhood search.

Follow a request for 10 pairs of fidelity 0.9 from A to C. `planner` runs the steps in this order.

1. Candidate trees for a link. `link_trees` lists the ways to purify one link, `link_counts` says
   how many pairs each gives, and `candidates` keeps those that no cheaper one matches.
2. Pricing. At given prices for the links, `pricing` picks a path, say A - B - C (`paths`). Along
   it, `pareto` finds the cheapest `RouteTree` that reaches 0.9: a candidate on each link, and the
   swaps and rounds that join them (`route_trees`).
3. The master programme. That tree is a column of a linear programme (`master`), which maximises
   one of the `objectives` over all requests. Its duals are the next prices, and
   `column_generation` repeats steps 2 and 3 until no new tree is worth its price.
4. Rounding. The programme may give our tree 7.3 pairs. `rounding` turns that into whole raw pairs
   on each link (`integer_routes`), books them in the `working_plan`, and solves again on the rest.
5. Large-neighbourhood search. `neighbourhood_search` takes routes out and puts others in (`moves`),
   and keeps each change that is no worse, until the 10 pairs are reached or it stops gaining.

Each step counts its work, by the figures in `router.algorithms.charges`, and ends when its share of
the budget is spent.

A pool is all the like pairs that one part of a tree makes in a slot, and a link pool is one made on
a single link. A route's width is its delivered pairs. A route is narrow if its pools are small
enough for exact tables of counts. A drain is the raw pairs that one delivered pair takes.
"""
