"""Watches a network over time: samples for the figures, how long repair took, and how the machine coped."""

from emulator.measure.census import Census
from emulator.measure.fidelity import Reading, judge_timings
from emulator.output.records import PhaseInfo, SampleRow
from emulator.run.network import Network
from emulator.run.repair_watch import RepairWatch

SHORTEST_SAMPLE_PERIOD_S = 1.0
SAMPLE_PERIOD_S_PER_NODE = 0.005
"""A sample costs each node up to a millisecond, so this keeps it to a fifth of a core."""
LONGEST_VIRTUAL_PERIOD_S = 5.0
"""In virtual time a sample disturbs nothing, and costs only patience."""


class Monitor:
    """Takes a census now and then, and writes it to `samples.jsonl`."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.period_s = max(SHORTEST_SAMPLE_PERIOD_S, SAMPLE_PERIOD_S_PER_NODE * network.plan.scenario.nodes)
        if network.plan.scenario.engine == "sim":
            self.period_s = min(self.period_s, LONGEST_VIRTUAL_PERIOD_S)
        self.due_s = 0.0
        self.repairs = RepairWatch(network)
        self._under_way: Census | None = None
        self.begin_phase()

    def begin_phase(self) -> None:
        network = self._network
        self.worst_lag_ms = 0.0
        self._at_phase_start = self._at_sample = Reading.of(network.engine)
        self._sampled_s, self._upkeep_sent = network.now, network.ledger.totals.upkeep_sent
        self.due_s = network.now + self.period_s

    def end_phase(self, phase: PhaseInfo) -> None:
        network = self._network
        reading = Reading.of(network.engine)
        phase.duration_s = round(reading.time_s - phase.started_s, 6)
        judge_timings(phase, self._at_phase_start, reading, network.method.spec.links)

    def tick(self) -> None:
        """Sample in the background, so that the schedule is not held up. Call this often."""
        network = self._network
        if self._under_way is not None and network.censuses.current is not self._under_way:
            self.record(self._under_way)
        if network.now >= self.due_s:
            self.due_s = network.now + self.period_s
            if network.censuses.current is None:
                self._under_way = network.censuses.begin(links=True, load=True, keep=self.repairs.needs_details)

    def finish(self) -> None:
        self._network.wait(lambda: self._network.censuses.current is None)
        if self._under_way is not None:
            self.record(self._under_way)

    def note_lag(self, census: Census) -> None:
        self.worst_lag_ms = max(self.worst_lag_ms, census.loop_lag_ms)

    def record(self, census: Census) -> None:
        network, at_s = self._network, census.started_s
        self._under_way = None
        self.note_lag(census)
        self.repairs.record(census)
        if at_s - self._sampled_s < self.period_s / 2:
            return  # Too short to give a rate. Its traffic goes into the next.
        reading, upkeep_sent = Reading.of(network.engine), network.ledger.totals.upkeep_sent
        is_real = reading.lateness is not None
        row = SampleRow(
            method=network.method.name,
            phase=network.ledger.phase,
            at_s=round(at_s, 3),
            interval_s=round(at_s - self._sampled_s, 3),
            population=census.population,
            upkeep_sent=upkeep_sent - self._upkeep_sent,
            wrong_links=census.wrong_links,
            wrong_entries=census.wrong_entries,
            loop_lag_ms=census.loop_lag_ms if is_real else None,
            cpu_share=reading.cpu_share_since(self._at_sample),
            dilation=reading.dilation_since(self._at_sample) if is_real else None,
            busy=list(network.ledger.nodes.busy_since_sample.take_shares().items()) or None,
        )
        network.recorder.write("samples", row)
        self._sampled_s, self._upkeep_sent, self._at_sample = at_s, upkeep_sent, reading
