import json
import math

import pytest

from ionstream import Labeler, Settings, SettingsError
from ionstream.labeling.priors import parse_prior


@pytest.mark.parametrize(
    ("text", "relations"),
    [
        ("C3H3+ <= 2 * C3H+", [({"C3H3+": 0.5, "C3H+": -1}, -math.inf, 0)]),
        ("C3H3+≤2*C3H+", [({"C3H3+": 0.5, "C3H+": -1}, -math.inf, 0)]),
        ("0.1 <= K+ <= .5", [({"K+": -1}, -math.inf, -0.1), ({"K+": 1}, -math.inf, 0.5)]),
        ("NO3- - 0.5 NO2- >= -1e-2", [({"NO3-": 1, "NO2-": -0.5}, -0.01, math.inf)]),
        ("N+2*+2 + K+ = 0", [({"N+2*+2": 1, "K+": 1}, 0, 0)]),
    ],
)
def test_priors_read_as_chemists_write_them(text, relations):
    assert parse_prior(text) == relations


@pytest.mark.parametrize(
    ("priors", "cause"),
    [
        (["K+ < 0.5"], "no < or >"),
        (["K+ <="], "not a number, an ion"),
        (["K+ * Na+ <= 1"], "not a number, an ion"),
        (["K+ - K+ <= 1"], "nothing about any ion"),
        (["K+ <= 1e999"], "too large"),
        (["k+ <= 0.5"], r"did you mean K\+"),
        (["K+ <= NO3-"], "each polarity is labeled alone"),
        (["K+ >= 0.5", "K+ <= Na+", "Na+ <= 0.2"], "no quantities from 0 to 1 meet all"),
    ],
)
def test_an_impossible_prior_is_refused_with_its_cause(priors, cause):
    with pytest.raises(SettingsError, match=cause):
        Labeler(settings=Settings(priors=priors))


def test_a_settings_file_settles_potassium_and_the_record_names_its_priors(cli, tmp_path):
    priors = ["C3H3+ <= 2 * C3H+", "NO3- <= 0.5"]
    (tmp_path / "site.toml").write_text(f"prior = {json.dumps(priors)}")
    particle = '{"peaks": [[23, 15000], [39, 31000], [41, 1900], [-62, 5]]}\n'
    free, known = (
        json.loads(cli("label", "-", *flags, input=particle).stdout)
        for flags in ((), ("--config", tmp_path / "site.toml"))
    )
    assert known["settings"]["priors"] == priors
    assert known["positive"]["labels"] == [{"Na+": 2, "K+": 2}]
    assert free["positive"]["label_count"] > 1
    assert (free["negative"]["status"], known["negative"]["status"]) == ("labeled", "no_label")
