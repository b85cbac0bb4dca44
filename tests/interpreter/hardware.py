"""Simulated pairs, memories and gates.

A pair is its weights of Phi+, Phi-, Psi+ and Psi-. Bit 0 of the index is a Z error, and bit 1 an
X error.
"""

import csv
import functools
import itertools
import math
import operator
import random
import re
import tomllib
from collections import defaultdict

import numpy as np

from tests.interpreter.clock import Clock
from tests.interpreter.links import Link, number

ROUNDING = 1e-9
NOISE = [0.25] * 4
PAULIS = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
PAULI_AXES = {"X": (1, 0, 0), "Y": (0, 1, 0), "Z": (0, 0, 1)}


def mixed(state, errors):
    """Return a pair after Pauli errors with these chances."""
    (a, b, c, d), (i, z, x, y) = state, errors
    return [
        a * i + b * z + c * x + d * y,
        b * i + a * z + d * x + c * y,
        c * i + d * z + a * x + b * y,
        d * i + c * z + b * x + a * y,
    ]


def flipped(state, error):
    return [state[index ^ error] for index in range(4)]


def depolarised(state, chance):
    return [(1 - chance) * weight + chance / 4 for weight in state]


@functools.cache
def unitary(x, y, z, angle):
    """Return the rotation about a Bloch axis."""
    along = (x * PAULIS[2] + y * PAULIS[3] + z * PAULIS[1]) / math.hypot(x, y, z)
    return math.cos(angle / 2) * PAULIS[0] - 1j * math.sin(angle / 2) * along


@functools.cache
def bell_map(near_gates, far_gates):
    """Return the chance that gates at its two ends turn each Bell state into each other."""
    near, far = (
        functools.reduce(np.dot, [unitary(*gate) for gate in reversed(gates)], PAULIS[0])
        for gates in (near_gates, far_gates)
    )
    return [[abs(np.trace(new @ far @ old @ near.T) / 2) ** 2 for old in PAULIS] for new in PAULIS]


def needed_gate(row):
    """Return the node at which a link's pairs need a gate, or None for either, and that gate."""
    if row.get("rotation"):
        node, words = row["rotation"].removeprefix("at ").split(": ")
        degrees, *axis = map(float, re.findall(r"-?[\d.]+", words))
        return node, (*axis, math.radians(degrees))
    if row.get("pauli", "I") in PAULI_AXES:
        return None, (*PAULI_AXES[row["pauli"]], math.pi)
    return None, (1, 0, 0, 0)


class Qubit:
    """One use of a qubit, from its attempt until it is free."""

    def __init__(self, node, setting, on_herald, is_pipelined):
        self.node, self.setting = node, setting
        self.on_herald, self.is_pipelined = on_herald, is_pipelined
        self.band = self.mode = self.pair = None
        self.since = self.busy_since = 0.0  # how far it has been aged, on its node's two clocks
        self.usable = 0.0  # when its hold or its readout is over
        self.is_read, self.is_stored, self.owed_twirls = False, False, []


class Pair:
    def __init__(self, ends, state):
        self.ends, self.state, self.half_round, self.deliveries = ends, state, None, 0
        for qubit in ends:
            qubit.pair = self

    def other(self, qubit):
        return self.ends[self.ends[0] is qubit]


class Hardware:
    """The links, the memories and the gates. Only this knows the pairs' states."""

    def __init__(self, links_file, model_file, seed):
        self.model, self.rng = tomllib.loads(model_file.read_text()), random.Random(seed)
        self.clock, rows = Clock(), defaultdict(list)
        with open(links_file, newline="") as table:
            for row in csv.DictReader(table):
                rows[frozenset((row["source"], row["destination"]))].append(row)
        self._links = {ends: Link(own, self) for ends, own in rows.items()}
        self._links_at = defaultdict(list)
        for link in self._links.values():
            for node in link.ends:
                self._links_at[node].append(link)
        self._active, self._busy = set(), defaultdict(lambda: (0.0, 0.0, 0))
        self._held, self._unstored = defaultdict(int), defaultdict(set)
        self._last_twirl = {}  # by node, route and step: its moment, and how many came before then
        self.fidelities = defaultdict(list)

    @property
    def now(self):
        return self.clock.now

    def value(self, node, key, default=0):
        return self.model.get("nodes", {}).get(node, {}).get(key, self.model.get(key, default))

    def travel_time(self, path, one, other):
        low, high = sorted((path.index(one), path.index(other)))
        hops = itertools.pairwise(path[low : high + 1])
        return sum(self._links[frozenset(hop)].message_time for hop in hops)

    def attempt(self, node, partner, setting, on_herald, is_pipelined=False, modes=None):
        """Offer a qubit to a link. Pairs come only while both ends offer one to the same modes."""
        link = self._links[frozenset((node, partner))]
        qubit = Qubit(node, setting, on_herald, is_pipelined)
        # An interface has one qubit that faces the link. Those of a pipeline are its modes.
        if self.value(node, "store_error") and not is_pipelined:
            self._unstored[node].add(qubit)
            assert len(self._unstored[node]) <= self.value(node, "interfaces", math.inf)
        self._held[node] += 1
        assert self._held[node] <= self.value(node, "memory", math.inf)
        link.offer(qubit, modes)
        busy = sum(each.takes_interface(node) for each in self._links_at[node])
        assert busy <= self.value(node, "interfaces", math.inf)
        return qubit

    def note_attempts(self, link):
        """Keep each node's clock of the time for which one of its links has really been tried."""
        if link.is_attempting == (link in self._active):
            return
        self._active ^= {link}
        for node in link.ends:
            links = self._busy[node][2] + (1 if link.is_attempting else -1)
            self._busy[node] = self._busy_seconds(node), self.now, links

    def _busy_seconds(self, node):
        seconds, since, links = self._busy[node]
        return seconds + (self.now - since if links else 0)

    def herald(self, qubits, row, count):
        """Entangle two qubits, and tell their nodes how many pairs the link has now made."""
        pair = Pair(qubits, self._raw_state(row))
        node, (*axis, angle) = needed_gate(row)
        for qubit in qubits:
            # The link makes the state that its gate would turn into the stated one.
            qubit.gates = [(*axis, -angle)] if qubit.node == (node or qubits[1].node) else []
            qubit.since = self.now - number(row, "round_trip")
            qubit.busy_since = self._busy_seconds(qubit.node)
            qubit.usable = self.now + self.model.get("hold_time", 0)
        for qubit in qubits:
            qubit.on_herald(count)
            if qubit.is_pipelined and self.value(qubit.node, "store_error"):
                assert qubit.is_stored
        for qubit in qubits:
            self._age(qubit)
        chances = bell_map(*(tuple(qubit.gates) for qubit in qubits))
        pair.state = [sum(map(operator.mul, row, pair.state)) for row in chances]

    def _raw_state(self, row):
        if row.get("state"):
            return list(map(float, row["state"].split()))
        error = 1 - float(row["fidelity"])
        shares = {"bit-flip": (0, 1, 0), "phase-flip": (1, 0, 0), "werner": [1 / 3] * 3}
        return [1 - error, *(error * share for share in shares[self.model["pairs"]])]

    def gate(self, qubit, axis, angle):
        qubit.gates.append((*axis, angle))

    def store(self, qubit):
        assert not qubit.is_stored
        qubit.is_stored = True
        self._unstored[qubit.node].discard(qubit)
        qubit.pair.state = depolarised(qubit.pair.state, self.value(qubit.node, "store_error"))

    def free(self, qubit):
        self._unstored[qubit.node].discard(qubit)
        self._held[qubit.node] -= 1
        qubit.band.withdraw(qubit)
        if qubit.pair and not qubit.is_read:
            qubit.pair.state = NOISE

    def _age(self, qubit):
        t1 = self.value(qubit.node, "t1", math.inf)
        t2 = self.value(qubit.node, "t2", 2 * t1)
        seconds, qubit.since = self.now - qubit.since, self.now
        flip = (1 - math.exp(-seconds / t1)) / 4
        busy = self._busy_seconds(qubit.node) - qubit.busy_since
        qubit.busy_since += busy
        exponent = (seconds - busy) / t2 + busy / self.value(qubit.node, "t2_busy", t2)
        phase = (1 - math.exp(-exponent)) / 2 - flip
        qubit.pair.state = mixed(qubit.pair.state, [1 - phase - 2 * flip, phase, flip, flip])

    def _use(self, qubit):
        assert qubit.pair and not qubit.is_read and not qubit.owed_twirls
        assert self.now >= qubit.usable - ROUNDING
        self._age(qubit)

    def _read(self, qubits, key):
        known = self.now + self.model.get(key, 0)
        for qubit in qubits:
            qubit.is_read, qubit.usable = True, known
        return known

    def twirl(self, qubit, route, step):
        """The first end's twirl stands for both. The other owes its half, by the same index."""
        moment, count = self._last_twirl.get((qubit.node, route, step), (None, 0))
        place = self.now, count + 1 if moment == self.now else 0
        self._last_twirl[qubit.node, route, step] = place
        pair, index = qubit.pair, (route, step, *place)
        if qubit.owed_twirls:
            assert qubit.owed_twirls.pop(0) == index
            return
        for each in pair.ends:
            if not each.is_read:
                self._age(each)
        pair.other(qubit).owed_twirls.append(index)
        pair.state = [pair.state[0], *[(1 - pair.state[0]) / 3] * 3]

    def purify(self, kept, fresh, angle):
        """Carry out one end's half of a round. Return its readout, and when that is known."""
        self._use(kept)
        self._use(fresh)
        known, pair = self._read([fresh], "round_time"), kept.pair
        if pair.half_round is None:
            pair.half_round = fresh.pair, angle, self.rng.getrandbits(1)
            return {"bit": pair.half_round[2], "known": known}
        (other_fresh, other_angle, other_bit), pair.half_round = pair.half_round, None
        assert other_fresh is fresh.pair and angle == -other_angle
        assert math.isclose(abs(angle), math.pi / 2 if self.model["protocol"] == "dejmps" else 0)
        one, other = pair.state, fresh.pair.state
        if angle:
            one, other = ([s[0], s[3], s[2], s[1]] for s in (one, other))
        nodes = [qubit.node for qubit in pair.ends]
        clean = math.prod(1 - self.value(node, "gate_error") for node in nodes)
        honest = (1 + math.prod(1 - 2 * self.value(node, "readout_error") for node in nodes)) / 2
        agreeing = [(1 - clean) / 8] * 4
        for i, j in itertools.product(range(4), repeat=2):
            agreeing[i ^ (j & 1)] += (
                clean * one[i] * other[j] * (1 - honest if (i ^ j) & 2 else honest)
            )
        chance = sum(agreeing)
        agrees = self.rng.random() < chance
        pair.state = [weight / chance for weight in agreeing] if agrees else NOISE
        return {"bit": other_bit ^ (not agrees), "known": known}

    def swap(self, left, right):
        """Measure two qubits in the Bell basis. Return the readouts, and when they are known."""
        self._use(left)
        self._use(right)
        node, bits = left.node, self.rng.getrandbits(2)
        lie = self.value(node, "readout_error")
        state = depolarised(
            mixed(left.pair.state, right.pair.state), self.value(node, "gate_error")
        )
        state = mixed(state, [(1 - lie) ** 2, lie * (1 - lie), lie * (1 - lie), lie**2])
        success = self.rng.random() < self.value(node, "swap_success", 1)
        ends = [left.pair.other(left), right.pair.other(right)]
        Pair(ends, flipped(state, bits) if success else NOISE)
        return {"bits": bits, "success": success, "known": self._read([left, right], "swap_time")}

    def correct(self, qubit, bits):
        qubit.pair.state = flipped(qubit.pair.state, bits)

    def deliver(self, qubit, route):
        """A pair counts when both of the route's ends have handed it over."""
        self._use(qubit)
        pair, qubit.is_read = qubit.pair, True
        assert {each.node for each in pair.ends} == {route["path"][0], route["path"][-1]}
        pair.deliveries += 1
        if pair.deliveries == 2:
            self.fidelities[route["route"]].append((self.now, pair.state[0]))
