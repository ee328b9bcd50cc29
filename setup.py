"""Packaging. Every setting comes from settings.ini, which nbdev reads too."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).parent
parser = ConfigParser(delimiters=["="])
parser.read(HERE / "settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]
widgets = settings["widget_requirements"].split()
RESULTS = "robustci._benchmarks"  # bench/results, for the Benchmarks notebook outside a checkout

setup(
    name=settings["lib_name"],
    version=settings["version"],
    description=settings["description"],
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    keywords=settings["keywords"].split(),
    author=settings["author"],
    packages=[*find_packages(include=["robustci", "robustci.*"]), RESULTS],
    package_dir={RESULTS: "bench/results"},
    package_data={"robustci": ["py.typed"], RESULTS: ["*.md"]},
    python_requires=">=" + settings["min_python"],
    install_requires=settings["requirements"].split(),
    extras_require={
        "plots": settings["plot_requirements"].split(),
        "widgets": widgets,
        "notebooks": widgets + settings["notebook_requirements"].split(),
    },
)
