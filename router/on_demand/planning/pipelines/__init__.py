"""The search for pipelines. Simulation is slow, so closed forms choose the few that are simulated.

Take four links of 1,000 modes each. The closed forms propose some dozens of designs:

1. `allotment` divides the path's modes and qubits among identical copies of one pipeline, here 31
   copies of 32 modes. The later steps deal with one copy. At first, each node's qubits are split
   evenly between its links.
2. `flows` estimates a round or swap from the flows of pairs into it, by queueing theory.
3. `shapes` chooses the order of the swaps and where to purify, by dynamic programming.
4. `sizing` takes one shape, moves qubits between a node's links, and sets each cut-off.
5. `designs` makes the result a candidate for the timetable. It adds a variant whose nested swaps
   are merged into one, so that each node swaps as soon as it can. A design stores its rate and
   fidelity as functions of one factor on all its cut-offs, the *scale*.
6. `proposals` runs these steps on a demand's paths: quickly on several, and then thoroughly on the
   best.

The closed forms are often off by some percent, and by far more for merged swaps. So `search`
simulates:

7. In the *race*, the designs that the timetable would use at their upper confidence bounds are
   simulated in longer and longer runs. Each run corrects a design's estimates, and its cut-offs are
   then rescaled to meet the threshold.
8. The promised rate and fidelity of each winner come from one more, independent run. The runs that
   chose it would be biased upwards, since it was the best of many noisy results.

`swap_asap` applies the last two steps to the usual protocol. `hints` uses the first three to tell a
user what pipelines would gain.

The work of closed forms is counted by the sizes of their arrays, and that of runs by their events.
With a small budget, fewer paths are searched and the runs are shorter. The standard errors are then
larger, so the promise is lower.
"""
