"""The planner behind `router.schedule`.

Follow a demand for pairs of fidelity 0.85 from A to D. `jobs` runs one call from start to end, and
`planner` takes steps 1 to 5 in passes of rising effort, each within a share of the budget.

1. Paths. `paths` lists those that are short in time or in fidelity lost, say A - B - C - D.
2. Trees. `fronts` builds trees along a path by dynamic programming: first on each link, then on
   A - C and B - D, then on A - D. Each stretch keeps only the trees that no other beats in time, in
   fidelity and in qubits. Their figures are the closed forms of `estimates`, which take
   microseconds and are a few percent off.
3. Cut-offs. The best few trees get their cut-offs from `polishing`, still by the estimates, and
   `routes` keeps them as the demand's `candidates`. They are ranked by their useful rate, which
   `metrics` defines. Beside other demands, `lean_routes` has a path searched again on part of a
   node. Where links are tunable, `neighbours` tries other settings in the end.
4. Timetable. `master` is a linear programme that shares the time among phases, which are sets of
   routes that fit the nodes together. `packing` finds the phase that is worth most at its prices.
5. Exact figures. If the programme uses a candidate, `tuning` sets its cut-offs by the forecast, so
   that it just keeps 0.85. The programme is then solved again. Only such routes are promised.
6. Result. `cycles`, outside this package, puts the timetable into seconds. `shortfall` says why a
   demand is short, and `bottlenecks` what better hardware would gain.

Steps 3 and 5 use one search, in `cutoffs`. The package `pipelines` adds candidates of its own
before step 6. `usual` and `given` take the place of steps 1 to 3 and 5, with the field's usual
protocols or with a user's own routes.
"""
