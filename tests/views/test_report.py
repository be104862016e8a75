import json
from datetime import datetime, timedelta

from ionstream.views.report.survey import ALL, Timeline

MARKUP = "<script>alert(1)</script>$x^$"
CHARTS = "images => images.filter(image => image.naturalWidth > 0).length"


def open_report(cli, page, source, folder, *flags, **options):
    cli("report", source, "-o", folder / "report.html", *flags, **options)
    page.goto((folder / "report.html").as_uri())
    return page.inner_text("main")


def test_the_report_on_a_simulated_run_has_every_part(cli, page, tmp_path):
    cli("run", "--count", 1500, "--out", tmp_path / "out")
    text = open_report(cli, page, tmp_path / "out", tmp_path)
    page.keep("report")
    assert "Left out" not in text
    assert page.inner_text(".tile b") == "1,500"
    assert page.eval_on_selector_all("img", CHARTS) == 5
    assert "→" in text
    from_transactions = open_report(cli, page, tmp_path / "out/transactions.jsonl", tmp_path)
    assert "it needs label sets" in from_transactions
    assert page.eval_on_selector_all("img", CHARTS) == 3


def test_parts_that_the_data_cannot_fill_are_left_out_with_a_word_and_names_stay_text(cli, page, tmp_path):
    (tmp_path / "ions.txt").write_text(f"{MARKUP}+ 23 1 -1\n")
    particles = "".join(json.dumps({"source": MARKUP, "seq": n, "peaks": [[23, 3], [500, 1]]}) + "\n" for n in (1, 2))
    labeled = cli("label", "-", "--library", tmp_path / "ions.txt", input=particles).stdout
    text = open_report(cli, page, "-", tmp_path, "--title", MARKUP, input=labeled + "{cut off\n", expect=1)
    assert all(part in text for part in ("have no times", "have no diameters", "no rule holds", "not counted: 1"))
    assert (page.inner_text("h1"), page.locator("script").count()) == (MARKUP, 0)
    assert page.inner_text("section:has-text('Commonest unexplained') tr >> nth=1").split() == [
        "positive",
        "500",
        "25.00%",
        "2",
    ]


def test_time_bins_widen_without_losing_a_particle():
    timeline, start = Timeline(), datetime(2004, 8, 4, 15, 39, 13)
    for minutes in (5, 0, 1, 30, 4000):
        timeline.add(start + timedelta(minutes=minutes), ["K+"])
    assert (timeline.width, timeline.start_of(timeline.bins()[0])) == (3600, datetime(2004, 8, 4, 15))
    assert [timeline.counts[number][ALL] for number in timeline.bins() if timeline.counts[number]] == [3, 1, 1]
