import signal


def test_a_worker_exits_when_its_broker_starts_again_empty(embedded, start):
    worker = start("worker", "--broker", embedded.address)
    worker.until(lambda: "Labeling" in worker.output)
    embedded.kill()
    embedded.start()
    assert "start the worker again" in worker.end(expect=1)


def test_a_worker_can_be_stopped_while_its_broker_is_away(embedded, start):
    worker = start("worker", "--broker", embedded.address)
    worker.until(lambda: "Labeling" in worker.output)
    embedded.kill()
    worker.until(lambda: "Waiting" in worker.output)
    assert len(worker.end(signal.SIGTERM).splitlines()) < 10
