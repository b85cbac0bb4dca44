"""One node following its rules for a tree."""

from collections import defaultdict

from tests.interpreter.hardware import ROUNDING


class Step:
    """What a node remembers of one step."""

    def __init__(self):
        self.status, self.began = "idle", 0.0
        self.timers, self.heard, self.outcome = {}, {}, None


class TreeAtNode:
    """One node following its rules for one route."""

    def __init__(self, node, route, hardware, others):
        self.node, self.route, self.hardware, self.others = node, route, hardware, others
        self.steps, self.qubits, self.reset_until = defaultdict(Step), {}, defaultdict(float)
        self.rules = defaultdict(list)
        for rule in route["rules"]:
            event = rule["on"]
            about = event.get("step", rule["step"])
            self.rules[event["event"], about, event.get("name")].append(rule)
        self.delays = {
            each: hardware.travel_time(route["path"], node, each) for each in route["path"]
        }

    def start(self):
        self.happen("start", 0)

    def end(self):
        self.stop(0, {"steps": list(self.steps)})
        self.free(0, {"qubits": list(self.qubits)})

    def happen(self, event, step, name=None):
        for rule in self.rules[event, step, name]:
            if all(self.holds(rule["step"], condition) for condition in rule["if"]):
                for action in rule["do"]:
                    getattr(self, action["action"])(rule["step"], action)
                return

    def holds(self, step, condition):
        kind, heard = condition["condition"], self.steps[step].heard
        if kind in ("ready", "busy"):
            return (self.steps[condition["step"]].status == "ready") == (kind == "ready")
        if kind == "heard":
            return all(node in heard for node in condition["from"])
        outcomes = list(heard.values())
        success = outcomes[0].get("success", outcomes[0].get("bit") == outcomes[-1].get("bit"))
        return success == {"succeeded": True, "failed": False}[kind]

    def receive(self, step, name, sender, sent, outcome):
        own = self.steps[step]
        if own.status == "running" and sent > own.began:
            if name == "outcome":
                own.heard[sender] = outcome
            self.happen("message", step, name)

    def ring(self, step, name, ticket):
        if self.steps[step].timers.get(name) is ticket:
            del self.steps[step].timers[name]
            self.happen("timer", step, name)

    # The actions

    def begin(self, _, action):
        own = self.steps[action["step"]] = Step()
        own.status, own.began = "running", self.hardware.now
        self.happen("begin", action["step"])

    def finish(self, step, _):
        self.steps[step].status = "ready"
        self.happen("ready", step)

    def stop(self, _, action):
        for step in action["steps"]:
            self.steps[step] = Step()

    def timer(self, step, action):
        name = action["name"]
        ticket = self.steps[step].timers[name] = object()
        self.hardware.clock.timer(action["seconds"], step, name, 0, self.ring, step, name, ticket)

    def cancel(self, step, action):
        self.steps[step].timers.pop(action["name"], None)

    def send(self, step, action):
        now, name, outcome = self.hardware.now, action["name"], self.steps[step].outcome
        assert name != "outcome" or now >= outcome["known"] - ROUNDING
        for node in action["to"]:
            receive = self.others[node, self.route["route"]].receive
            message = step, name, self.node, now, outcome
            self.hardware.clock.message(self.delays[node], step, 0, receive, *message)

    def attempt(self, step, action):
        number = action["qubit"]
        assert number not in self.qubits and number < self.route["qubits"]
        assert self.hardware.now >= self.reset_until[number] - ROUNDING
        self.qubits[number] = self.hardware.attempt(
            self.node,
            action["partner"],
            action.get("setting"),
            lambda _: self.happen("herald", step),
        )

    def free(self, _, action):
        for number in action["qubits"]:
            if number in self.qubits:
                qubit = self.qubits.pop(number)
                if not qubit.is_read:
                    self._reset(number)
                self.hardware.free(qubit)

    def _reset(self, number):
        self.reset_until[number] = self.hardware.now + self.hardware.model.get("restart_time", 0)

    def gate(self, _, action):
        self.hardware.gate(self.qubits[action["qubit"]], action["axis"], action["angle"])

    def store(self, _, action):
        self.hardware.store(self.qubits[action["qubit"]])

    def twirl(self, step, action):
        self.hardware.twirl(self.qubits[action["qubit"]], self.route["route"], step)

    def purify(self, step, action):
        qubits = (self.qubits[number] for number in action["qubits"])
        self.steps[step].outcome = self.hardware.purify(*qubits, action["angle"])

    def swap(self, step, action):
        self.steps[step].outcome = self.hardware.swap(*(self.qubits[n] for n in action["qubits"]))

    def correct(self, step, action):
        [outcome] = self.steps[step].heard.values()
        self.hardware.correct(self.qubits[action["qubit"]], outcome["bits"])

    def deliver(self, step, action):
        self.hardware.deliver(self.qubits[action["qubit"]], self.route)
        self._reset(action["qubit"])
        self.free(step, {"qubits": [action["qubit"]]})
