"""Routes in which every part works all the time, on as many pairs as its qubits allow.

`stages` says what a pipeline is made of. `events` plays one out, `states` follows its pairs' states
meanwhile, and `batches` turns the deliveries into means with errors. `settling` tells whether those
can be trusted. `simulation` joins the four, and decides how long to run.
"""
