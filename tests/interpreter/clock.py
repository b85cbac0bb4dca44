"""The time, and the order of events that fall at one moment."""

import itertools
from heapq import heappop, heappush

# Moments that are closer than so many seconds differ only by rounding.
INSTANT = 1e-10
# A cut-off lets anything go first that comes within this share of its length.
TOLERANCE = 1e-7

# Of the events that are due, the one of the lowest rank happens next.
HERALD, _STEP, _CUT_OFF, TURN_ENDS, TURN_STARTS = ((place,) for place in range(5))
_READOUT, _MESSAGE, _OTHER_TIMER = range(3)


class Clock:
    def __init__(self):
        self.now = 0.0
        self._due, self._later, self._serial = [], [], itertools.count()

    def after(self, seconds, rank, happen, *arguments):
        event = rank, next(self._serial), happen, arguments
        if seconds <= INSTANT:
            heappush(self._due, event)
        else:
            heappush(self._later, (self.now + seconds, event))

    def message(self, seconds, step, pair, happen, *arguments):
        """Have a message arrive. `pair` is the number of the pair that it is about."""
        self.after(seconds, (*_STEP, step, _MESSAGE, pair), happen, *arguments)

    def timer(self, seconds, step, name, pair, happen, *arguments):
        if name == "cut-off":
            rank, latest = (*_CUT_OFF, step, pair), self.now + seconds * (1 + TOLERANCE)
            self.after(seconds, rank, self._strike, rank, latest, happen, arguments)
        else:
            kind = _READOUT if name == "readout" else _OTHER_TIMER
            self.after(seconds, (*_STEP, step, kind, pair), happen, *arguments)

    def _strike(self, rank, latest, happen, arguments):
        if self._later and self._later[0][0] <= latest:
            seconds = self._later[0][0] - self.now
            self.after(seconds, rank, self._strike, rank, latest, happen, arguments)
        else:
            happen(*arguments)

    def run(self, until):
        due, later = self._due, self._later
        while True:
            while due:
                _, _, happen, arguments = heappop(due)
                happen(*arguments)
            if not later or later[0][0] > until:
                return
            self.now = later[0][0]
            while later and later[0][0] - self.now <= INSTANT:
                heappush(due, heappop(later)[1])
