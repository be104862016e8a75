"""The worker's routes: metrics, liveness and readiness. A thread serves them, so a stuck worker still answers."""

from prometheus_client.exposition import choose_encoder

from ionstream.common.web_server import Answer, Request, Route
from ionstream.stream.worker.health import Health
from ionstream.stream.worker.metrics import Metrics


def probe_routes(metrics: Metrics, health: Health) -> dict[str, Route]:
    def scrape(request: Request) -> Answer:
        encode, content_type = choose_encoder(request.accept)
        return Answer(encode(metrics.registry), content_type)

    return {
        "/metrics": scrape,
        "/healthz": lambda _: _verdict(health.why_not_alive()),
        "/readyz": lambda _: _verdict(health.why_not_ready()),
    }


def _verdict(trouble: str | None) -> Answer:
    return Answer(f"{trouble or 'ok'}\n".encode(), status=503 if trouble else 200)
