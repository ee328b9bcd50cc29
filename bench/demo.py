"""`make demo`: our interval beside the classical ones, on counts with outliers."""

from robustci import binomial_ci
from robustci.classical import clopper_pearson_ci, wilson_ci
from robustci.contamination import sample_binomial

LOTS, TRIALS, TRUTH, EPS = 200, 50, 0.2, 0.04


def main() -> None:
    counts = sample_binomial(LOTS, TRIALS, TRUTH, eps=EPS, outliers=TRIALS, seed=1)
    print(f"{LOTS} lots of {TRIALS} items, with a true defect rate of {TRUTH}.")
    print(f"{(counts == TRIALS).sum()} lots were wrongly recorded as all defective.\n")
    intervals = {
        "Wilson": wilson_ci(counts, TRIALS),
        "Clopper-Pearson": clopper_pearson_ci(counts, TRIALS),
        "robustci, sharp (default)": binomial_ci(counts, TRIALS),
        "robustci, band": binomial_ci(counts, TRIALS, method="band"),
        "robustci, paper": binomial_ci(counts, TRIALS, method="paper"),
    }
    print(f"{'method':<27}95% interval")
    for name, (low, high) in intervals.items():
        verdict = "holds the truth" if low <= TRUTH <= high else "MISSES the truth"
        print(f"{name:<27}[{low:.4f}, {high:.4f}]  {verdict}")


if __name__ == "__main__":
    main()
