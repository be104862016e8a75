import json
import os

import pytest

PARTICLE = '{"source": "a", "seq": 1, "peaks": [[23, 1]]}\n'


@pytest.fixture
def label(cli, tmp_path):
    def run(*flags, toml=None, expect=0, **variables):
        if toml is not None:
            (tmp_path / "site.toml").write_bytes(toml if isinstance(toml, bytes) else toml.encode())
            variables["CONFIG"] = "site.toml"
        environment = os.environ | {f"IONSTREAM_{name}": value for name, value in variables.items()}
        done = cli("label", "-", *flags, input=PARTICLE, env=environment, cwd=tmp_path, expect=expect)
        return done.stderr if expect else json.loads(done.stdout)["settings"]

    return run


def test_a_flag_beats_the_environment_then_the_commands_table_then_the_top_level(label):
    toml = """
        broker = "kafka:9092"
        max_labels = 1
        work-budget = 1001
        poor_fit = 0.1
        thresholds = [0, 0.5, 1]
        [label]
        max_labels = 2
        work_budget = 1002
        poor_fit = 0.2
        [worker]
        slack = 0.9
    """
    found = label("--max-labels", 4, toml=toml, MAX_LABELS="3", WORK_BUDGET="1003")
    names = ("max_labels", "work_budget", "poor_fit", "thresholds", "slack")
    assert [found[name] for name in names] == [4, 1003, 0.2, [0, 0.5, 1], 0.01]


def test_a_stronger_bound_replaces_a_weaker_slack(label):
    for found in (label("--error-bound", 0.2, toml="slack = 0.1"), label(toml="slack = 0.1", ERROR_BOUND="0.2")):
        assert (found["slack"], found["error_bound"]) == (None, 0.2)


def test_a_file_saved_by_windows_reads_like_a_clean_one(label):
    assert label(toml="# größer\r\nslack = 0.1\r\n".encode("utf-16"))["slack"] == 0.1


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("slak = 0.1", "site.toml: unknown key 'slak': did you mean slack?"),
        ("[worker]\nuntil_idle = 3", "site.toml, [worker]: unknown key 'until_idle'"),
        ("[labeling]\nslack = 1", "[labeling] is not a command"),
        ("max_labels = 1.5", "site.toml: max_labels:"),
        ("slack = true", "site.toml: slack:"),
        ("slack = 0.1\nerror_bound = 0.1", "not both"),
        ("\nslack 0.1", "line 2"),
        ('sasl_password = "hunter2"', "unknown key 'sasl_password'"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(label, toml, message):
    said = label(toml=toml, expect=2)
    assert message in said
    assert "hunter2" not in said


def test_a_bad_variable_or_a_missing_file_is_named(label):
    assert "IONSTREAM_SLACK" in label(SLACK="much", expect=2)
    assert "nowhere.toml" in label("--config", "nowhere.toml", expect=2)


def test_subcommands_and_required_flags_take_settings_too(cli, tmp_path):
    (tmp_path / "site.toml").write_text('[library.show]\nions = ["Pb+", "K+"]')
    shown = cli("library", "show", "--config", tmp_path / "site.toml").stdout
    assert ("Pb+" in shown, "K+" in shown, "Na+" in shown) == (True, True, False)
    said = cli("record", env=os.environ | {"IONSTREAM_OUT": "x", "IONSTREAM_BROKER": "no port"}, expect=2).stderr
    assert "must be HOST:PORT" in said
