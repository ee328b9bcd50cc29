"""Each of the paper's chapters ends with exercises. Running its notebook checks their solutions."""

import re
from pathlib import Path

import pytest

from docs.project import Project, page, read
from docs.site import numbered

EXERCISE = re.compile(
    r"\*\*Exercise (\d)\.\*\* .+\n\n<details><summary>Solution</summary>\n\n.+\n\n</details>", re.S
)


@pytest.mark.parametrize("name", numbered(Project()), ids=page)
def test_a_chapter_ends_with_exercises_whose_solutions_are_checked(root: Path, name: Path) -> None:
    cells = [(c["cell_type"], "".join(c["source"])) for c in read(root / "nbs" / name)["cells"]]
    starts = [i for i, (_, text) in enumerate(cells) if text.startswith("## Exercises\n")]
    assert len(starts) == 1, f"nbs/{name} needs one section `## Exercises`"
    section = cells[starts[0] : -1]  # the last cell links to the next chapter

    prose = [text.removeprefix("## Exercises\n\n") for kind, text in section if kind == "markdown"]
    numbers = [found and found[1] for found in map(EXERCISE.fullmatch, prose)]
    assert numbers in (["1", "2"], ["1", "2", "3"])

    solutions = [text for kind, text in section if kind == "code"]
    assert solutions
    for text in solutions:
        assert text.startswith("#| solution\n")
        assert re.search(r"^ *(assert |test_\w+\()", text, re.M), "a solution asserts its answer"
