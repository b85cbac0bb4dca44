"""Routes in which every part works all the time, on as many pairs as its qubits allow.

`stages` defines a pipeline's structure. `events` simulates it, `states` tracks the states of its
pairs, and `batches` turns the deliveries into means with standard errors. `settling` tests whether
the run has reached its steady state. `simulation` joins these, and decides how long to run.
"""
