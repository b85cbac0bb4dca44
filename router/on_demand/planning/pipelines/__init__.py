"""The search for pipelines. Simulation is too slow to search with, so it only judges a few.

Take four links of 1,000 modes each. Closed forms propose some dozens of designs:

1. `allotment` shares the path out among equal copies of one pipeline, here 31 of 32 modes. All
   that follows is for one copy. At first each node's qubits are split evenly between its links.
2. `flows` estimates a round or swap from the flows of pairs into it, by the theory of queues.
3. `shapes` chooses the order of the swaps and the places of the rounds, by dynamic programming.
4. `sizing` takes one shape, moves qubits between a node's links, and sets each cut-off.
5. `designs` makes that a candidate of the timetable, also with its nested swaps merged into one. A
   design keeps its rate and fidelity as curves against one scale for all its cut-offs.
6. `proposals` takes those steps for a demand's paths: quickly for several, then thoroughly for the
   best ones.

The closed forms are often some percent off, and for merged swaps far more. So `search` simulates:

7. It races the designs that the timetable would use if they were lucky, in longer and longer runs.
   Each run corrects the design's curves, which moves its cut-offs to the threshold.
8. Each winner gets its promise from one more run, which has had no part in the choice. The best of
   many noisy runs would be too good.

`swap_asap` sends the usual protocol through the last two steps. `hints` takes the first three, to
tell a user what pipelines would gain.

Closed forms count their work by the sizes of their arrays, and runs by their events. With little
work to spend, fewer paths are looked at and the runs are shorter. A promise then has larger errors,
and so is lower.
"""
