"""The metrics of `watch`, beside those that `Status` gives every part."""

from prometheus_client import Counter, Gauge

from ionstream.stream.status import Status


class WatchMetrics:
    def __init__(self, status: Status, topic: str, instrument: str) -> None:
        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"ionstream_{name}", text, labels, registry=status.registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"ionstream_{name}", text, labels, registry=status.registry)

        # A folder's name may hold bytes that are not text.
        instrument = instrument.encode(errors="replace").decode()
        self.status = status
        self.lag = gauge("watch_lag", "Rows that the instrument has written and the broker has not confirmed.")
        self._particles = counter("watch_particles", "Particles delivered.", "instrument").labels(instrument)
        self._last_particle = gauge(
            "watch_last_particle_timestamp_seconds",
            "When the last particle was delivered, or watch began.",
            "instrument",
        ).labels(instrument)
        self._refused = counter("watch_refused", "Records and files refused.")
        self._cuts = counter("log_cuts", "Times that a partition lost its end.", "topic").labels(topic)
        self._cut_messages = counter("cut_messages", "Confirmed messages that were lost so.", "topic").labels(topic)
        self._refusals = 0
        # So that an instrument which is silent from the start is noticed too.
        self._last_particle.set_to_current_time()

    def count_delivered(self, count: int) -> None:
        if count:
            self._particles.inc(count)
            self._last_particle.set_to_current_time()

    def note_refusals(self, total: int) -> None:
        self._refused.inc(total - self._refusals)
        self._refusals = total

    def count_cut(self, lost: int) -> None:
        self._cuts.inc()
        self._cut_messages.inc(lost)
