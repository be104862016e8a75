"""The live page in a real browser, against a real pipeline."""

import json
import re
import signal

from ionstream import Library
from tests.stream.rig import Embedded, produce

MARKUP = "<img/src=x/onerror=alert(1)>"


def address_of(process):
    return process.until(lambda: re.search(r"live page is at (http://127\.0\.0\.1:\d+/)", process.output))[1]


def test_run_serves_a_page_that_shows_the_stream_and_opens_a_particle(start, page):
    run = start("run", "--count", 0, "--rate", 150, "--out", "out")
    page.goto(address_of(run))
    page.wait_for_selector("#status.live")
    page.wait_for_selector("#ions .series >> nth=5", state="attached")
    assert page.inner_text("#library") == Library.builtin().version
    assert float(page.inner_text("#rate").replace(",", "")) > 0
    assert page.inner_text("#lag").replace(",", "").isdigit()
    assert 0 < float(page.inner_text("#residual")) < 0.05
    page.hover("#recent")
    row = page.locator("#recent button", has_text="+").first
    name = row.locator("span").first.inner_text()
    row.click()
    page.wait_for_selector(f"#particle-title:has-text('Particle {name} ')")
    assert page.locator("#particle .measured, #particle .fitted").count() >= 2
    assert page.locator("#particle text.sure, #particle text.unsure").count() >= 1
    assert "%" in page.inner_text("#particle .labels")
    page.keep("run")
    run.end(signal.SIGINT)
    page.wait_for_selector("#status:has-text('The monitor has stopped')")


def test_monitor_escapes_names_shows_lag_and_says_when_the_stream_or_broker_is_gone(start, page, cli, tmp_path):
    broker = Embedded()
    try:
        at = ("--broker", broker.address)
        monitor = start("monitor", "--monitor-port", 0, "--silent-after", 3, *at)
        page.goto(address_of(monitor))
        page.wait_for_selector("#status.silent:has-text('no particles yet')")
        particle = {"source": MARKUP, "id": MARKUP, "peaks": [[23, 5], [39, 5]]}
        produce(broker, broker.topics.particles, [json.dumps({**particle, "seq": n}).encode() for n in range(1, 26)])
        produce(broker, broker.topics.labels, [b"garbage"])
        page.wait_for_selector("#lag:text-is('25')")

        (tmp_path / "ions.txt").write_text(f"{MARKUP}+ 23 1 -1\nK+ 39 1 -1\nC3H3+ 39 1 -1\n")
        worker = start("worker", "--library", "ions.txt", *at)
        page.wait_for_selector("#lag:text-is('0')")
        page.wait_for_selector("#note:text-is('25 particles seen · 1 unreadable')")
        page.wait_for_selector("#particle text.unsure:has-text('C3H3+ or K+')")
        page.wait_for_selector("#legend span")
        for place in ("#recent", "#particle-title", "#legend", "#particle .labels"):
            assert MARKUP in page.inner_text(place)
        assert page.locator("img").count() == 0
        assert page.locator("#particle .labels .differs").count() == 5
        page.wait_for_selector("#status.silent:has-text('no particles for')")

        worker.close()
        broker.kill()
        page.wait_for_selector("#status.gone:has-text('The broker is gone')")
        page.keep("gone")
        broker.start()
        page.wait_for_selector("#status.silent")
        monitor.end(signal.SIGTERM)
    finally:
        broker.kill()
