"""The deployment files, and the tools that check them."""

import shutil
import subprocess

import pytest
import yaml

from tests.conftest import ROOT

DEPLOY = ROOT / "deploy"


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def manifests(kind):
    documents = [item for path in sorted(DEPLOY.glob("kubernetes/*")) for item in yaml.safe_load_all(path.read_text())]
    return [item for item in documents if item["kind"] == kind]


def pods():
    return [deployment["spec"]["template"]["spec"] for deployment in manifests("Deployment")]


def all_text():
    """Every file but Kafka's, and but the user's own .env."""
    paths = [path for path in DEPLOY.rglob("[!.]*") if path.is_file() and DEPLOY / "kafka" not in path.parents]
    return "\n".join(path.read_text() for path in paths)


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed: run .ci/install-system-packages")


def check(name, *args):
    done = subprocess.run([tool(name), *map(str, args)], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr
