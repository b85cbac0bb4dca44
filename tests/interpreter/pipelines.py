"""One node following its rules for a pipeline."""

from collections import defaultdict

from tests.interpreter.clock import HERALD
from tests.interpreter.hardware import ROUNDING


class Use:
    """A node's record of one use of a qubit.

    Attributes:
        link: The step of the link whose qubit it is, and the node at that link's other end.
        name: That step and the number of the herald, which both ends of the raw pair know.
        partner: The node at the other end of the pair, and the name of its record.
        number: That of the herald of the pair's link that is nearest the source.
    """

    def __init__(self, qubit, step, partner, number):
        self.qubit, self.link, self.number = qubit, (step, partner), number
        self.name = step, number
        self.partner = partner, self.name
        self.is_held, self.queue, self.twin = True, None, None
        self.timers, self.tracks, self.outcomes, self.heard, self.known = {}, {}, {}, {}, set()


class PipelineAtNode:
    def __init__(self, node, route, hardware, others):
        self.node, self.route, self.hardware, self.others = node, route, hardware, others
        self.rules = defaultdict(list)
        for rule in route["rules"]:
            event = rule["on"]
            self.rules[event["event"], event.get("step", rule["step"]), event.get("name")].append(
                rule
            )
        self.delays = {
            each: hardware.travel_time(route["path"], node, each) for each in route["path"]
        }
        self.uses, self.queues, self.offered = {}, defaultdict(list), {}
        self.turn, self.reserved, self.other, self.settings = object(), 0, None, {}

    def start(self):
        self.happen("start", 0, None, Use(None, 0, None, 0))

    def end(self):
        for qubit in [*self.offered, *(use.qubit for use in self.uses.values() if use.is_held)]:
            self.hardware.free(qubit)
        self.uses, self.queues, self.offered = {}, defaultdict(list), {}
        self.turn, self.reserved = object(), 0

    def happen(self, event, step, name, use):
        for rule in self.rules[event, step, name]:
            if all(self.holds(rule["step"], condition, use) for condition in rule["if"]):
                for action in rule["do"]:
                    target = self.other if action.get("on") == "other" else use
                    getattr(self, action["action"])(rule["step"], action, target)
                return

    def holds(self, step, condition, use):
        kind = condition["condition"]
        if kind in ("succeeded", "failed"):
            if step not in use.known:
                return False
            own = use.outcomes[step]
            success = own["success"] if "success" in own else own["bit"] == use.heard[step]["bit"]
            return success == (kind == "succeeded")
        return {
            "queued": lambda: bool(self.queues[condition["step"]]),
            "held": lambda: use.is_held,
            "swapped": lambda: use.twin is not None,
            "tracked": lambda: step in use.tracks,
        }[kind]()

    def in_turn(self, turn, happen, *arguments):
        """Do something that was put off, unless its turn has ended meanwhile."""
        if turn is self.turn:
            happen(*arguments)

    def ring(self, step, name, use, ticket):
        if use.timers.get((step, name)) is ticket:
            if name == "readout":
                assert self.hardware.now >= use.outcomes[step]["known"] - ROUNDING
                use.known.add(step)
            self.happen("timer", step, name, use)

    def receive(self, step, name, about, content):
        use = self.uses.get(about)
        if use:
            if name == "track":
                use.tracks[step] = content
            elif name == "outcome":
                assert step in use.known
                use.heard[step] = content
            self.happen("message", step, name, use)

    def post(self, step, name, use, content):
        """Send a message to the other end of a qubit's pair."""
        node, about = use.partner
        receive = self.others[node, self.route["route"]].receive
        message = step, name, about, content
        self.hardware.clock.message(self.delays[node], step, use.number, receive, *message)

    def offer(self, step, partner):
        def on_herald(number):
            del self.offered[qubit]
            use = Use(qubit, step, partner, number)
            self.uses[use.name] = use
            self.happen("herald", step, None, use)

        setting, modes = self.settings[step]
        qubit = self.hardware.attempt(
            self.node, partner, setting, on_herald, is_pipelined=True, modes=modes
        )
        self.offered[qubit] = None

    def leave_queue(self, use):
        if use.queue is not None:
            use.queue.remove(use)
            use.queue = None
            use.timers = {key: own for key, own in use.timers.items() if key[1] != "cut-off"}

    def forget(self, use):
        self.uses.pop(use.name, None)
        use.timers = {}

    # The actions

    def begin(self, _, action, use):
        self.happen("begin", action["step"], None, use)

    def reserve(self, step, action, _):
        self.reserved += action["count"]
        copy, copies, modes = self.route["copy"], self.route.get("copies", 1), None
        if "modes" in action:
            modes = range(copy * action["modes"], (copy + 1) * action["modes"])
        self.settings[step] = action.get("setting"), modes
        assert action.get("copies", 1) == copies and copies * self.reserved <= self.route["qubits"]
        for _ in range(action["count"]):
            self.offer(step, action["partner"])

    def finish(self, step, _, use):
        self.happen("ready", step, None, use)

    def timer(self, step, action, use):
        seconds = action["seconds"]
        if action.get("since") == "last swap":
            seconds += max(moment for moment, _ in use.tracks[step]["swaps"]) - self.hardware.now
            assert seconds >= -ROUNDING
        name = action["name"]
        ticket = use.timers[step, name] = object()
        ringing = self.in_turn, self.turn, self.ring, step, name, use, ticket
        self.hardware.clock.timer(seconds, step, name, use.number, *ringing)

    def queue(self, _, action, use):
        use.queue = self.queues[action["step"]]
        use.queue.append(use)

    def take(self, _, action, use):
        self.other = self.queues[action["step"]][-1]
        self.leave_queue(self.other)

    def free(self, _, action, use):
        hardware = self.hardware
        assert use.is_held
        assert hardware.now + action["seconds"] >= (
            max(use.qubit.usable, hardware.now) + hardware.model.get("restart_time", 0) - ROUNDING
        )
        use.is_held = False
        self.leave_queue(use)
        if not use.twin:
            self.forget(use)
        hardware.free(use.qubit)
        offering = self.in_turn, self.turn, self.offer, *use.link
        hardware.clock.after(action["seconds"], HERALD, *offering)

    def gate(self, _, action, use):
        self.hardware.gate(use.qubit, action["axis"], action["angle"])

    def store(self, _, action, use):
        self.hardware.store(use.qubit)

    def twirl(self, step, action, use):
        self.hardware.twirl(use.qubit, (self.route["route"], self.route["copy"]), step)

    def purify(self, step, action, use):
        self.other.outcomes[step] = self.hardware.purify(
            self.other.qubit, use.qubit, action["angle"]
        )

    def swap(self, step, action, use):
        other = self.other
        use.twin, other.twin = other, use
        outcome = self.hardware.swap(use.qubit, other.qubit) | {"at": self.hardware.now}
        use.outcomes[step] = other.outcomes[step] = outcome

    def tell(self, step, action, use):
        content = use.outcomes.get(step)
        if action["name"] == "track":
            content = {"origin": (self.node, use.name), "number": use.number, "swaps": []}
        self.post(step, action["name"], use, content)
        if action["name"] == "lost":
            self.forget(use)

    def relay(self, step, action, use):
        content = None
        if action["name"] == "track":
            track, own = use.tracks[step], use.outcomes[step]
            content = track | {"swaps": [*track["swaps"], (own["at"], own["bits"])]}
        else:
            self.forget(use.twin)
        self.post(step, action["name"], use.twin, content)
        self.forget(use)

    def correct(self, step, _, use):
        for _, bits in use.tracks[step]["swaps"]:
            self.hardware.correct(use.qubit, bits)

    def join(self, step, _, use):
        track, path = use.tracks[step], self.route["path"]
        use.partner = track["origin"]
        if path.index(use.partner[0]) < path.index(self.node):
            use.number = track["number"]

    def deliver(self, _, action, use):
        self.hardware.deliver(use.qubit, self.route)
