"""A link's modes, its attempts and the time that a message takes over it."""

import math

from tests.interpreter.clock import HERALD

LIGHT = 200_000


def number(row, column):
    return float(row.get(column) or 0)


def seconds_until_herald(row, rng):
    """Draw a whole number of attempts, or an exponential time if an attempt takes no time."""
    rate = number(row, "rate")
    attempt = max(number(row, "attempt_time"), number(row, "length") / LIGHT)
    if not attempt:
        return rng.expovariate(rate)
    if rate * attempt >= 1:
        return 1 / rate
    failures = math.log(1 - rng.random()) // math.log1p(-rate * attempt)
    return (failures + 1) * attempt


class Link:
    """Gives each idle mode a qubit of each end, which it keeps until its pair's hold is over.

    Attributes:
        offers: By node, the qubits that wait for a mode.
        attempting: The two qubits of each mode that has not yet heralded.
        holding: Those of each mode that has.
    """

    def __init__(self, rows, hardware):
        self._hardware, self._clock = hardware, hardware.clock
        self._settings = {row.get("setting") or None: row for row in rows}
        row = rows[0]
        self.ends, self._modes = (row["source"], row["destination"]), int(row.get("modes") or 1)
        self.message_time = max(number(row, "length") / LIGHT, number(row, "latency"))
        self.offers, self.attempting, self.holding = {node: [] for node in self.ends}, set(), set()
        self._heralds = 0

    def takes_interface(self, node):
        return bool(self.attempting or self.offers[node])

    def offer(self, qubit):
        self.offers[qubit.node].append(qubit)
        self._start()

    def withdraw(self, qubit):
        """Give a qubit back, and with it its mode. The other end's qubit stays on offer."""
        if qubit.mode in self.attempting:
            self.attempting.remove(qubit.mode)
            for each in qubit.mode:
                self.offers[each.node].append(each)
        if not qubit.pair:
            self.offers[qubit.node].remove(qubit)
            self._start()
        elif qubit.mode in self.holding:
            self._release(qubit.mode)

    def _start(self):
        near, far = self.offers.values()
        while near and far and len(self.attempting) + len(self.holding) < self._modes:
            mode = Mode(near.pop(), far.pop())
            self.attempting.add(mode)
            seconds = seconds_until_herald(self._settings[mode.near.setting], self._hardware.rng)
            self._clock.after(seconds, HERALD, self._herald, mode)
        self._hardware.note_attempts(self)

    def _herald(self, mode):
        if mode not in self.attempting:
            return
        assert mode.near.setting == mode.far.setting
        self.attempting.remove(mode)
        self.holding.add(mode)
        self._hardware.note_attempts(self)
        self._clock.after(self._hardware.model.get("hold_time", 0), HERALD, self._release, mode)
        self._heralds += 1
        self._hardware.herald(list(mode), self._settings[mode.near.setting], self._heralds)

    def _release(self, mode):
        self.holding.discard(mode)
        self._start()


class Mode:
    """One use of a mode, from its first attempt until it is idle."""

    def __init__(self, near, far):
        self.near, self.far = near, far
        near.mode = far.mode = self

    def __iter__(self):
        return iter((self.near, self.far))
