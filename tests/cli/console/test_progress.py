from ionstream.cli.console.progress import Progress


def test_a_log_gets_a_plain_line_every_ten_seconds_on_standard_error(capsys):
    with Progress("Labeled", total=3000, clock=iter(range(100)).__next__) as progress:
        for _ in range(25):
            progress.advance(100)
    assert capsys.readouterr() == (
        "",
        "Labeled 1,000 of 3,000 particles so far, 100 a second\n"
        "Labeled 2,000 of 3,000 particles so far, 100 a second\n",
    )


def test_a_log_gets_no_line_while_the_count_stands_still(capsys):
    with Progress("Sent", clock=iter(range(100)).__next__) as progress:
        for _ in range(50):
            progress.update(70)
    assert capsys.readouterr().err == "Sent 70 particles so far, 7 a second\n"
