"""The commands behind the Makefile's targets."""

import argparse
import sys
from pathlib import Path

from docs import export, readme, run, site
from docs.project import BuildError, Project


def main() -> None:
    project = Project()
    args = argparse.Namespace()
    commands = {
        "export": lambda: export.update(project),
        "check-export": lambda: export.check(project),
        "run": lambda: run.run(project, args.python),
        "refresh": lambda: run.refresh(project, args.paths),
        "readme": lambda: readme.update(project),
        "check-readme": lambda: readme.check(project),
        "site": lambda: site.build(project, project.nbs if args.stored else project.runs),
    }
    parser = argparse.ArgumentParser(prog="python -m docs", description=__doc__)
    parser.add_argument("command", choices=commands)
    parser.add_argument("paths", nargs="*", type=Path, help="refresh: notebooks or their folders")
    parser.add_argument("--stored", action="store_true", help="site: use the outputs in nbs/")
    parser.add_argument("--python", type=Path, help="run: with this Python, outside the checkout")
    parser.parse_args(namespace=args)
    try:
        commands[args.command]()
    except BuildError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
