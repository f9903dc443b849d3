"""Random valid flowgraphs under random faults. A seed decides all but the timing."""

import csv
import random
import signal
from contextlib import ExitStack, suppress

from burnthrough import Flowgraph, run
from tests.faults.forking import command
from tests.faults.saboteur import Saboteur
from tests.runtime.launching import Relay, free_ports, summary_in, wait_for

LONGEST_S = 120  # for a run that takes a second or two without its fault
TIMEOUT_S = 3.0
FAULTS = {
    "threads": ("none", "raise", "stall", "hang", "kill", "signal", "full"),
    "processes": ("raise", "stall", "hang", "kill", "freeze", "signal", "full"),
    "nodes": ("raise", "stall", "hang", "kill", "signal", "full", "cut", "sever", "slow"),
}
STATUS = {"raise": 1, "kill": 1, "freeze": 1, "full": 1, "sever": 1, "signal": 130, "hang": 130}
SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def cell_chain(draw, most_detectors):
    graph = Flowgraph("random").add(
        "source",
        "emulator",
        channels=4,
        bins=draw.randrange(64, 128),
        pulses=8 * draw.randrange(3, 9),
        seed=draw.randrange(100),
        chunk=draw.randrange(100, 700),
        targets=[{"scnr_db": 20}],
    )
    graph.add("framer", "framer", batch=draw.randrange(1, 9))
    if draw.random() < 0.2:
        graph.add("channels", "channels")
    if draw.random() < 0.4:
        graph.add("doppler", "doppler-fft", pulses=8)
    graph.add("selector", "selector")
    graph.add("covariance", "sample-covariance", workers=draw.randint(1, most_detectors))
    graph.connect(*graph.blocks)
    shared = draw.random() < 0.5
    for name in draw.sample(["amf", "kelly", "ace"], draw.randint(1, most_detectors)):
        sink = "detections" if shared else f"{name}-rows"
        graph.add(name, name, workers=draw.randint(1, most_detectors))
        graph.add(f"{name}-cfar", "cfar", pfa=0.02)
        if sink not in graph.blocks:
            graph.add(sink, "detections", file=f"{sink}.csv")
        graph.connect("covariance", name, f"{name}-cfar", sink)
    if draw.random() < 0.25:
        graph.add("targets", "targets").connect(f"{name}-cfar", "targets")
    return graph


def search_chain(draw):
    graph = Flowgraph.load("pulsed-search").remove("score").remove("truth")
    graph.set("source.radar_frames", draw.randrange(3, 7)).set("source.seed", draw.randrange(100))
    graph.set("source.samples", 160).set("source.pulses_per_frame", 16).set("source.jammers", [])
    graph.set("source.targets", [{"range_m": 1500, "range_rate_mps": 40, "snr_db": 30}])
    return graph.set("framer.batch", draw.randrange(4, 40))


class Trial:
    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.layout = draw.choices(list(FAULTS), (10, 1, 8))[0]
        self.fault = draw.choice(FAULTS[self.layout])
        few = self.layout == "processes"  # each worker then takes a second to start
        searches = not few and draw.random() < 0.25
        self.graph = search_chain(draw) if searches else cell_chain(draw, 1 if few else 3)
        self.graph.set("links.buffer_mb", draw.choice([0.01, 0.1, 8]))
        self.graph.set("links.timeout_s", TIMEOUT_S)
        if draw.random() < 0.2:
            self.graph.add("recorder", "recorder").connect("selector", "recorder")
        self.lossy = self.layout == "threads" and self.fault != "full" and draw.random() < 0.1
        self.graph.set("links.direct", draw.random() < 0.5)

    def __str__(self):
        entry = self.graph.blocks.get("saboteur")
        place = [edge for edge in self.graph.edges if "saboteur" in edge]
        return f"{self.fault} on {self.layout} {place} {entry.parameters if entry else ''}"

    def check(self, folder):
        run(self.graph, folder / "clean", report=False)
        clean = rows_in(folder / "clean")
        assert any(clean.values())
        with ExitStack() as stack:
            endings = self._endings(folder, stack)
        rows = rows_in(folder / "out")
        for node, (status, output) in endings.items():
            assert "Traceback" not in output, output
            starved = self.lossy and "and dropped" in output and "No radar frame has" in output
            wanted = self._statuses(node) | ({2} if starved else set())
            assert status in wanted, f"{node} ended with {status}: {output}"
            if status == 1 and self.fault == "raise":
                assert "Block 'saboteur'" in output and "as asked" in output, output
        status = endings[self.last_node][0]
        if status in (0, 130):
            said = summary_in(folder / "out")["status"]
            assert said == ("interrupted" if status else "done"), said
        if not self.lossy:
            for key, some in rows.items():
                assert some == clean[key][: len(some)], f"{key} is no prefix of the clean run's"
            assert status or rows == clean, "rows are missing from a run that ended well"

    def _statuses(self, node):
        wanted = STATUS.get(self.fault, 0)
        if self.fault == "kill" and self.layout != "processes" and node == self.victim:
            return {-signal.SIGKILL}
        if self.fault in ("signal", "full") and node != self.victim:
            return {wanted, 0}  # its own part may be over by then
        return {wanted}

    def _endings(self, folder, stack):
        graph, draw, relay = self.graph, self.draw, None
        self.victim = self.last_node = "far" if self.layout == "nodes" else "all"
        commands = {"all": []}
        if self.layout == "processes":
            commands = {"all": ["--transport", draw.choice(["ipc", "tcp"])]}
        elif self.layout == "nodes":
            relay = stack.enter_context(self._relay())
            graph.nodes = {"far": {}, "near": {"address": f"127.0.0.1:{relay.target_port}"}}
            graph.set("nodes.near.dial", relay.address).set("source.node", "near")
            graph.set("selector.node", "far")
            commands = {node: ["--node", node] for node in graph.nodes}
        if self.fault not in ("none", "full", "cut", "sever", "slow"):
            self._add_saboteur(folder / "linked" if relay else None)
        if self.lossy:
            graph.set("links.drop", [" -> ".join(e) for e in graph.edges if e[0] == "source"])
        graph.save(file := folder / "faulty.toml")
        flags = ["--out", folder / "out", *["--no-report"] * (draw.random() < 0.8)]
        room = {}
        if self.fault == "full":  # no file may grow past this, and the largest must
            largest = max(each.stat().st_size for each in (folder / "clean").glob("*.csv"))
            room[self.victim] = draw.randrange(200, max(largest, 1500))
        waits = {
            node: stack.enter_context(
                command("run", file, *flags, *more, largest_file_bytes=room.get(node))
            )
            for node, more in commands.items()
        }
        if relay:  # a node cannot miss a peer that it never met, and waits for it by design
            with suppress(AssertionError):  # what the nodes printed will say more
                wait_for(lambda: b"beat" in relay.passed, LONGEST_S)
            (folder / "linked").touch()
        return {node: wait(LONGEST_S) for node, wait in waits.items()}

    def _relay(self):
        draw, cuts = self.draw, []
        if self.fault == "cut":
            cuts = [draw.randrange(1, 30_000) for _ in range(draw.randint(1, 8))]
        elif self.fault == "sever":  # the shortest stream has 48 kB
            cuts = [draw.randrange(20_000, 45_000)] + [1] * 10_000
        rate = draw.uniform(0.5e6, 2e6) if self.fault == "slow" else float("inf")
        return Relay(free_ports(), cuts, rate)

    def _add_saboteur(self, cue):
        graph, draw = self.graph, self.draw
        producer, consumer = edge = draw.choice(graph.edges)
        at = draw.choice(["start", "finish", "close", *range(7)])
        given = {"fault": self.fault, "at": at, "number": int(draw.choice(SIGNALS))}
        given |= {"stall_s": draw.choice([0.2, TIMEOUT_S + 1])} | ({"cue": cue} if cue else {})
        graph.edges.remove(edge)
        graph.add("saboteur", Saboteur, **given).connect(producer, "saboteur", consumer)
        if self.fault == "signal" and graph.blocks["source"].type == "emulator":
            graph.set("source.rate", 4000)  # so that the source is stopped in mid-stream
        names = list(graph.blocks)
        if cue and names.index(producer) < names.index("selector"):
            self.victim = "near"


def rows_in(folder):
    """The rows of each file and detector."""
    rows = {}
    for path in folder.glob("*.csv"):
        text = path.read_text()
        assert text.endswith("\n") or not text, f"{path.name} ends inside a row"
        for row in csv.DictReader(text.splitlines()):
            filled = {column: value for column, value in row.items() if value}
            rows.setdefault((path.name, row.get("detector")), []).append(filled)
    return rows
