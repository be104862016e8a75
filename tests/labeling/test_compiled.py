"""An entry is compiled again when something that it reaches has changed, and only then."""

import os
import subprocess
import sys

FILES = {
    "__init__": "",
    "numbers": "FIRST = 1\nSECOND = (10,)\nUNUSED = 5\n",
    "near": """
from ionstream.labeling.compiled import step
from .numbers import FIRST as RENAMED

@step
def first():
    return RENAMED + 100
""",
    "far": """
import made.numbers
from ionstream.labeling.compiled import step

@step
def second():
    return made.numbers.SECOND[0] + 1000
""",
    "form": """
from ionstream.labeling.compiled import compiled_form
from made.main import third

@compiled_form(third)
def _third():
    return lambda: 10000
""",
    "main": """
from ionstream.labeling.compiled import entry
from made import far
from made.near import first

def third():
    return 0

@entry
def total():
    return first() + far.second() + third()
""",
}
RUN = "import made.form; from made.main import total; print(total(), len(total.stats.cache_misses))"


def test_only_an_edit_to_what_an_entry_reaches_compiles_it_again(tmp_path):
    package = tmp_path / "made"
    package.mkdir()
    for name, text in FILES.items():
        (package / f"{name}.py").write_text(text)
    environment = os.environ | {"NUMBA_DISABLE_JIT": "0", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def total_and_compilations():
        output = subprocess.check_output([sys.executable, "-B", "-c", RUN], cwd=tmp_path, env=environment)
        return tuple(map(int, output.split()))

    assert total_and_compilations() == (11111, 1)
    for name, old, new, expected in [
        ("numbers", "UNUSED = 5", "UNUSED = 6", (11111, 0)),
        ("numbers", "FIRST = 1", "FIRST = 2", (11112, 1)),
        ("numbers", "(10,)", "(20,)", (11122, 1)),
        ("near", "100", "200", (11222, 1)),
        ("far", "1000", "2000", (12222, 1)),
        ("form", "10000", "20000", (22222, 1)),
    ]:
        file = package / f"{name}.py"
        file.write_text(file.read_text().replace(old, new))
        assert total_and_compilations() == expected, new


MOVED = """
from ionstream.labeling.compiled import entry
from {module} import Pair

@entry
def total(pair):
    return pair.left + pair.right

print(total(Pair(1, 2)))
"""


def test_a_cache_that_names_a_module_which_has_moved_is_made_again(tmp_path):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "0", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for module in ("before", "after"):
        source = tmp_path / f"{module}.py"
        source.write_text("from collections import namedtuple\nPair = namedtuple('Pair', 'left right')\n")
        (tmp_path / "main.py").write_text(MOVED.format(module=module))
        assert subprocess.check_output([sys.executable, "-B", "main.py"], cwd=tmp_path, env=environment).strip() == b"3"
        source.unlink()


UNTESTED_NUMBA = """
import numba
numba.version_info = numba.version_info._replace(short=(99, 0))
from ionstream.labeling.numba_pipelines import ENTRY_PIPELINE
from ionstream.labeling.peak_text import PeakRewriter
print(ENTRY_PIPELINE, bytes(PeakRewriter().from_words("23 1.50", True)).decode())
"""


def test_an_untested_numba_compiles_with_its_own_pipeline(tmp_path):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "0", "NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", UNTESTED_NUMBA], env=environment, text=True)
    assert output == "{} [[-23,1.5]]\n"
