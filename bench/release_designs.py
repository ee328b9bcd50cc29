"""The same calls on an earlier release, which is run from git's copy in another process."""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

RELEASE = "7df70d6"
_RUN = """
import pickle, sys, warnings, robustci
warnings.simplefilter("ignore")
calls = pickle.load(sys.stdin.buffer)
ends = [tuple(getattr(robustci, name)(*data, **options)) for name, data, options in calls]
pickle.dump(ends, sys.stdout.buffer)
"""


def released_ends(calls):
    """The two ends for each (function's name, arguments, options)."""
    with tempfile.TemporaryDirectory() as folder:
        archive = ["git", "-C", Path(__file__).parent.parent, "archive", RELEASE, "robustci"]
        files = subprocess.run(archive, stdout=subprocess.PIPE, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        done = subprocess.run(
            [sys.executable, "-c", _RUN],
            input=pickle.dumps(calls),
            stdout=subprocess.PIPE,
            cwd=folder,
            env=os.environ | {"PYTHONPATH": folder},
            check=True,
        )
    return pickle.loads(done.stdout)
