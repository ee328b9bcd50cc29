"""Pasted text gives the numbers that were meant, or a message that names the line."""

import html
import re

import matplotlib
import numpy as np
import pytest

matplotlib.use("agg")

from robustci import binomial_ci, poisson_ci, widgets
from robustci.widgets._pasted import read_pasted

TWO, ONE = [(12, 1500), (9, 980), (1040, 25000)], [(1200,), (980,), (25000,)]


def values(text, *options):
    return [row.values for row in read_pasted(text, *options).rows]


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("12\t1500\n9\t980\n1040\t25000", TWO),
        ("12,1500\n9,980\n1040,25000\n", TWO),
        ("12; 1500\r9; 980\r1040; 25000", TWO),
        ("  12   1500\n   9    980\n1040  25000", TWO),
        ("\ufeffx;n\r\n12;1500\r\n;\r\n9;980\r\n\r\n1040;25000\r\n", TWO),
        ("Orders; March 2024\n\norders\tvisits\n12\t1,500\n9\t980\n1,040\t25,000", TWO),
        ('Orders,,\n"x","n\n(all)",\n"12","1,500",\n9,980,\n"1,040","25,000",', TWO),
        ("\t12\t1\u202f500\n\t9\t980\n\t1\xa0040\t25'000", TWO),
        ("12,0;1.500,0\n9,0;980,0\n1.040,0;25.000,0", TWO),
        ("day,x,n\n2024-03-01,12,1.5E+03\n2 March,9,980\nlot 7,1040,25000", TWO),
        ("1200\n980\n25000", ONE),
        ("Calls, by day\ncalls\n1,200\n980\n25,000", ONE),
        ("1 200\n980\n25 000", ONE),
        ("1.3.2024;1200\n2.3.2024;980\n3.3.2024;25000", ONE),
        ("1,050\n2,300", [(1050,), (2300,)]),
        ("5\t1,000\n7\t1,000", [(5, 1000), (7, 1000)]),
        ("orders,visits\n12,500\n9,480", [(12, 500), (9, 480)]),
    ],
)
def test_each_way_of_writing_gives_the_same_numbers(text, meant):
    assert values(text) == meant


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Calls, by day\n12,500\n9,480", "Line 2 may mean 12 and 500, or else 12500"),
        ("12 500\n9 480", "Line 1 may mean 12 and 500, or else 12500"),
        ("980\n\n1.250", "Line 3 may mean 1.25, or else 1250"),
        ("4\t2\n5\t1,500", "Line 2 may mean 5 and 1500, or else 5 and 1.5"),
        ("1O\n12\n9", "Line 1 holds '1O'"),
        ("x\tn\n4\t50\n5%\t50", "Line 3 holds '5%'"),
        ("4\t50\nfive\t50\n6\t50", "Line 2 holds 'five'"),
        ("4\n1e999", "Line 2 holds '1e999'"),
        ("4;50\n5\n6;50", "Line 2 has 1 of the 2 cells"),
        ("4,50\n5,1,050\n6,50", "Line 2 has 3 cells"),
        ("1\t4\t50\n2\t5\t50", "Line 1 has more than two columns"),
        ("Mon\t4\nTue\t5\nTotal\t9", "Line 3 is a total"),
        ('4\n"5\n6', "Line 2 has a quotation mark"),
        ("x,n\n#DIV/0!,18200\n938,17900\n47,19050", "Line 2 holds '#DIV/0!'"),
        ("site,x,n\nNorth,41,?\nSouth,38,790", "Line 2 holds '?'"),
        ("orders\nvisits", "No line holds"),
        pytest.param("5\n" * 5001, "5,001 rows, past the limit of 5,000", id="rows"),
        pytest.param("5" * 500_001, "past the limit of 500,000", id="characters"),
    ],
)
def test_what_is_unclear_is_refused_by_its_line(text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read_pasted(text, "", 1)


def test_a_notation_settles_what_is_ambiguous():
    assert values("12,500\n9,480", "1,234.5") == [(12500,), (9480,)]
    assert values("12,500\n9,480", "1234.5") == [(12, 500), (9, 480)]
    assert values("5\t1,500", "1.234,5", 1) == [(5, 1.5)]


def shown(text, **settings):
    """The widget's words, and the names that its Python defines."""
    explorer = widgets.paste_explorer("")
    for name, value in (settings | {"text": text}).items():
        explorer.controls[name].value = value
    names = {}
    for code in re.findall("<pre>(.*)</pre>", explorer._below.value, re.DOTALL):
        exec(html.unescape(code), names)
    return re.sub("<img .*?>", "", explorer._picture.value) + explorer._notes.value, names


@pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")
def test_the_python_repeats_each_setting():
    hours = np.arange(40) % 7 + 0.5
    counts = np.random.default_rng(0).poisson(9 * hours)
    counts[30] = -1
    text = "\n".join(f"{h};{x}".replace(".", ",") for h, x in zip(hours, counts, strict=True))
    words, names = shown(text, family="poisson", column=1, method="overdispersed", eps_max=0.1)
    assert names["result"] == poisson_ci(counts, hours, overdispersed=True, eps_max=0.1)
    assert "Suspects: line 31." in words and names["suspects"].nonzero()[0].tolist() == [30]
    words, names = shown("x\n4\nNA\n6\n5", size=50, method="band")
    assert names["result"] == binomial_ci([4, 6, 5], 50, method="band")
    assert "header: 1." in words and "lack a number: 3." in words


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("4\t50\n5\t-50", "Line 2 gives -50 as the trials"),
        ("4\t50\n5\t49.5", "Line 2 gives 49.5 as the trials"),
        ("rate\n0.12\n0.15", "Line 2 gives 0.12 as a count"),
        ("4\tNA\n5\tNA", "Line 1 lacks a number"),
        ("50\t4\n60\t5", "“Of two columns, counts are”"),
        ("4\n5", "“With one column, each row"),
        ("".join(f"{k}\t50\n" for k in range(1, 7)), "If it only numbers the rows"),
        ("4\n<b>eps_max", "&lt;b&gt;eps_max"),
    ],
)
def test_numbers_that_cannot_be_right_are_explained(text, message):
    assert message in shown(text)[0]


def test_an_empty_box_has_no_snapshot_and_numbers_are_not_text():
    with pytest.raises(ValueError, match="no figure"):
        widgets.paste_explorer("").snapshot()
    with pytest.raises(TypeError, match="use data_explorer"):
        widgets.paste_explorer([4, 5])
