"""Install from git into an empty environment outside the checkout, and use the package there.

`make test` tries the sdist and the wheel, by running the notebooks and some tests against them.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import robustci

COUNTS = np.random.default_rng(0).binomial(20, 0.3, 95).tolist() + [20] * 5
USE = f"""
import json, sys
from importlib.metadata import packages_distributions, version
from pathlib import Path

before = set(sys.modules)
import robustci
ends = list(robustci.binomial_ci({COUNTS}, 20, eps_max=0.15))

owners = packages_distributions()
loaded = {{name.partition(".")[0] for name in set(sys.modules) - before}}
home = Path(robustci.__file__).parent
print(json.dumps({{
    "ends": ends,
    "home": str(home),
    "version": version("robustci"),
    "files": [p.relative_to(home).as_posix() for p in home.rglob("*") if p.is_file()],
    "loaded": sorted({{owner for name in loaded for owner in owners.get(name, [])}}),
}}))
"""


def run(*command: str | Path, cwd: Path) -> str:
    """Run a command that cannot see the checkout, and return what it printed."""
    env = {k: v for k, v in os.environ.items() if k != "PYTHONPATH" and not k.startswith("GIT_")}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(root: Path, tmp_path: Path) -> Path:
    """A copy of the working tree, without what git ignores."""
    copy = tmp_path / "source"
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=root)
    for name in listed.split("\0"):
        if (root / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(root / name, copy / name)
    return copy


def test_git_url_installs_and_works_with_only_numpy_and_scipy(source: Path) -> None:
    git = "git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"
    for step in ["init"], ["add", "."], ["commit", "--no-verify", "-m", "Snapshot"]:
        run(*git, *step, cwd=source)
    away = source.parent
    python = away / "env/bin/python"
    run(sys.executable, "-m", "venv", "--without-pip", "env", cwd=away)
    pip = sys.executable, "-m", "pip", "--python", python
    run(
        *pip,
        "install",
        "--no-compile",
        "--no-deps",
        f"git+{source.as_uri()}",
        "numpy",
        "scipy",
        cwd=away,
    )
    seen = json.loads(run(python, "-I", "-B", "-c", USE, cwd=away))

    assert Path(seen["home"]).is_relative_to(away / "env")
    assert seen["version"] == robustci.__version__
    low, high = seen["ends"]
    assert 0.2 < low < 0.3 < high < 0.4
    assert seen["ends"] == pytest.approx(list(robustci.binomial_ci(COUNTS, 20, eps_max=0.15)))
    assert seen["loaded"] == ["numpy", "robustci", "scipy"]
    package = source / "robustci"
    modules = {path.relative_to(package).as_posix() for path in package.rglob("*.py")}
    results = {f"_benchmarks/{path.name}" for path in source.glob("bench/results/*.md")}
    assert set(seen["files"]) == modules | results | {"py.typed"}
