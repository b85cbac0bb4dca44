"""The planner behind `router.schedule`.

Take a demand for pairs of fidelity 0.85 from A to D. `jobs` runs one call from start to end, and
`planner` repeats steps 1 to 5 in passes of rising effort, each within a share of the budget.

1. Paths. `paths` lists the paths that are fast or lose little fidelity, say A - B - C - D.
2. Trees. `fronts` builds trees along a path by dynamic programming over its segments: first on each
   link, then on A - C and B - D, then on A - D. Each segment keeps a Pareto front in time, fidelity
   and qubits. The figures come from the closed forms in `estimates`, which take microseconds and
   are a few percent off.
3. Cut-offs. `polishing` optimises the cut-offs of the best few trees, still by the estimates, and
   `routes` keeps these trees as the demand's `candidates`. If there are other demands,
   `lean_routes` searches a path again with fewer qubits and interfaces. If links are tunable,
   `neighbours` tries other settings at the end.
4. Timetable. `master` is a linear programme that shares the time among phases, which are sets of
   routes that can run at once. `packing` looks for the most valuable phases at its dual prices.
5. Exact figures. If the programme uses a candidate, `tuning` sets its cut-offs by the full
   forecast, so that the fidelity just meets 0.85. The programme is then solved again.
6. Result. `cycles`, outside this package, turns the shares into seconds. `shortfall` explains why a
   demand is unmet, and `bottlenecks` estimates what better hardware would gain.

Steps 3 and 5 share the optimiser in `cutoffs`. The package `pipelines` adds its own candidates
before step 6. `usual` and `given` replace steps 1 to 3 and 5, with the field's usual protocols or
with a user's own routes.

These terms are used throughout:

- A route's *useful rate* is its pairs a second, or for the objective "key" its secret bits a
  second.
- A candidate is *estimated* while its figures come from closed forms, and *exact* once a forecast
  shows that it meets the threshold. Only exact routes enter a schedule, whose stated rate and
  fidelity are its *promise*.
- A route's *shape* is its links, swaps and purification rounds, without its cut-offs.
- A *step* of a route is one swap or purification round, and a *leaf* is one link.
"""
