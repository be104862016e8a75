"""Real miners read the exports of the real spectra, and find the supports that a direct count does."""

import csv
import io
import json
import re
import shutil
import subprocess
from collections import defaultdict
from itertools import combinations
from pathlib import Path

import pandas as pd
import pytest
from mlxtend.frequent_patterns import apriori
from mlxtend.preprocessing import TransactionEncoder

WEKA = Path("/usr/share/java/weka.jar")
SUPPORT = 0.05


@pytest.fixture(scope="module")
def transactions(real):
    return [json.loads(line) for line in (real / "transactions.jsonl").read_text().splitlines()]


@pytest.fixture(scope="module")
def direct_count(transactions):
    """Every frequent itemset of detected ions, by counting a level at a time."""
    holders = defaultdict(set)
    for record in transactions:
        for item in record["detected"]:
            holders[item].add(record["seq"])
    frequent, level = {}, {frozenset(): {record["seq"] for record in transactions}}
    while level:
        wider = {
            known | {item}: some & holders[item]
            for known, some in level.items()
            for item in holders
            if item > max(known, default="")
        }
        level = {items: some for items, some in wider.items() if len(some) >= SUPPORT * len(transactions)}
        frequent |= {items: len(some) for items, some in level.items()}
    assert max(map(len, frequent)) >= 4
    return frequent


@pytest.mark.parametrize("format", ["onehot", "basket", "parquet"])
def test_mlxtend_finds_the_supports_of_a_direct_count(real, direct_count, cli, tmp_path, format):
    cli("export", real, "--format", format, "--items", "detected", "-o", path := tmp_path / "export")
    if format == "onehot":
        table = pd.read_csv(path).astype(bool)
    else:
        lines = map(str.split, path.read_text().splitlines()) if format == "basket" else pd.read_parquet(path)["items"]
        baskets, encoder = list(map(list, lines)), TransactionEncoder()
        table = pd.DataFrame(encoder.fit_transform(baskets), columns=encoder.columns_)
    found = apriori(table, SUPPORT, use_colnames=True)
    assert len(table) == 5893
    assert {row.itemsets: round(row.support * 5893) for row in found.itertuples()} == direct_count


def weka(*arguments):
    if not (WEKA.exists() and shutil.which("java")):
        pytest.skip("needs Debian's weka package")
    done = subprocess.run(["java", "-cp", WEKA, *map(str, arguments)], capture_output=True, text=True, check=True)
    assert "Exception" not in done.stderr
    return done.stdout


def test_weka_finds_the_supports_of_a_direct_count(real, direct_count, cli, tmp_path):
    cli("export", real / "transactions.jsonl", "--format", "arff", "--items", "detected", "-o", tmp_path / "a.arff")
    said = weka("weka.associations.FPGrowth", "-t", tmp_path / "a.arff", "-M", SUPPORT, "-C", 0.01, "-S")
    found = {}
    for left, left_count, right, count in re.findall(r"\. \[(.*)\]: (\d+) ==> \[(.*)\]: (\d+)", said):
        left, right = (frozenset(item.removesuffix("=1") for item in side.split(", ")) for side in (left, right))
        found |= {left: int(left_count), left | right: int(count)}
    assert {items: count for items, count in found.items() if len(items) > 1} == {
        items: count for items, count in direct_count.items() if len(items) > 1
    }
    assert found.items() <= direct_count.items()


def test_weka_reads_odd_names_as_they_are(cli, write, tmp_path):
    names = ["=a,b+", "it's\\+", '"q"{%}-']
    cli("export", write({"items": names}, {}), "--format", "arff", "-o", tmp_path / "a.arff")
    said = weka("weka.associations.FPGrowth", "-t", tmp_path / "a.arff", "-M", 0.5, "-S")
    assert all(f"[{name}=1]" in said for name in names)


def test_rules_have_the_figures_of_a_direct_count(real, transactions, direct_count, cli):
    flags = ("--items", "detected", "--min-support", SUPPORT, "--min-confidence", 0.6, "--min-lift", 1.2)
    found = list(csv.DictReader(io.StringIO(cli("rules", real, *flags, "--format", "csv").stdout)))
    expected = {}
    for items, count in direct_count.items():
        for left in (
            frozenset(some) for size in (1, 2) for some in combinations(items, size) if size < len(items) <= 3
        ):
            confidence = count / direct_count[left]
            if confidence >= 0.6 and (lift := confidence * 5893 / direct_count[items - left]) >= 1.2:
                expected[left, items - left] = pytest.approx([count, count / 5893, confidence, lift])
    columns = ("particles", "support", "confidence", "lift")
    sides = [(frozenset(row["antecedent"].split()), frozenset(row["consequent"].split())) for row in found]
    assert dict(zip(sides, ([float(row[name]) for name in columns] for row in found), strict=True)) == expected
    assert len(found) > 50
    assert all(float(row["support_possible"]) >= float(row["support"]) for row in found)
