"""The examples in the public docstrings run as printed, and each top-level function has one."""

import doctest
import inspect
import re

import pytest

import robustci
from docs import reference

PUBLIC = {
    value: f"{module.__name__}.{name}"
    for module in reversed(reference.modules())  # so that a name at the top is the one kept
    for name in module.__all__
    if inspect.isclass(value := getattr(module, name)) or inspect.isroutine(value)
}
FUNCTIONS = [name for name in robustci.__all__ if inspect.isroutine(getattr(robustci, name))]
EXAMPLES = [
    example
    for value, name in PUBLIC.items()
    # Each starts from an empty namespace, so that a reader can paste it.
    for example in doctest.DocTestFinder().find(value, name, module=False, globs={})
    if example.examples
]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_top_level_function_has_an_example(name: str) -> None:
    _, _, section = inspect.getdoc(getattr(robustci, name)).partition("\nExamples\n--------\n")
    parsed = doctest.DocTestParser().get_examples(section)
    steps = [step for step in parsed if not step.options.get(doctest.SKIP)]
    calls = any(re.search(rf"\b{name}\(", step.source) for step in steps)
    shows = any(step.want for step in steps)
    assert calls and shows, f"{name} needs an Examples section that calls it and shows a result"


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_prints_what_it_shows(example: doctest.DocTest) -> None:
    report: list[str] = []
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    runner = doctest.DocTestRunner(verbose=False, optionflags=flags)
    assert not runner.run(example, out=report.append).failed, "".join(report)
