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
    """Hands each qubit to the band of modes that it is offered to. No mode is in two bands."""

    def __init__(self, rows, hardware):
        self._hardware, self._bands, row = hardware, {}, rows[0]
        self.settings = {row.get("setting") or None: row for row in rows}
        self.ends, self._modes = (row["source"], row["destination"]), int(row.get("modes") or 1)
        self.message_time = max(number(row, "length") / LIGHT, number(row, "latency"))

    @property
    def is_attempting(self):
        return any(band.attempting for band in self._bands.values())

    def takes_interface(self, node):
        return any(band.attempting or band.offers[node] for band in self._bands.values())

    def offer(self, qubit, modes):
        modes = modes or range(self._modes)
        if modes not in self._bands:
            self._bands[modes] = Band(self, len(modes), self._hardware)
        assert modes.stop <= self._modes
        for others, band in self._bands.items():
            overlaps = max(modes.start, others.start) < min(modes.stop, others.stop)
            assert others == modes or not (overlaps and band.is_used)
        qubit.band = self._bands[modes]
        qubit.band.offer(qubit)


class Band:
    """Some modes of a link. Each takes a qubit of each end, until its pair's hold is over.

    Attributes:
        offers: By node, the qubits that wait for a mode.
        attempting: The two qubits of each mode that has not yet heralded.
        holding: Those of each mode that has.
    """

    def __init__(self, link, count, hardware):
        self._link, self._modes, self._hardware, self._clock = link, count, hardware, hardware.clock
        self.offers, self.attempting, self.holding = {node: [] for node in link.ends}, set(), set()
        self._settings, self._heralds = link.settings, 0

    @property
    def is_used(self):
        return bool(self.attempting or self.holding or any(self.offers.values()))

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
        self._hardware.note_attempts(self._link)

    def _herald(self, mode):
        if mode not in self.attempting:
            return
        assert mode.near.setting == mode.far.setting
        self.attempting.remove(mode)
        self.holding.add(mode)
        self._hardware.note_attempts(self._link)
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
