"""Whether a planned comparison has the power that was asked for."""

import warnings

import numpy as np
from common import table
from compare_designs import HEAD, LOWER_END, Case

import robustci

REPEATS, SLOW_REPEATS = 1000, 400  # the second with overdispersed=True


def power_table():
    print(
        "**Planned sizes.** The rows per group come from `binomial_sample_size` or "
        "`poisson_sample_size`. The power found is the share of clean experiments whose lower end "
        f"is above 0, of {REPEATS}, or of {SLOW_REPEATS} if overdispersed (target: within 0.05). "
        "Under about ten rows, one row more adds over 0.1 to the power, and the plan rounds up."
    )
    plans = [
        (500, (0.06, 0.05), 0.05, 0.0, 0.8),
        (100, (0.38, 0.3), 0.05, 0.0, 0.8),
        (100, (0.312, 0.3), 0.05, 0.0, 0.9),
        (100, (0.45, 0.3), 0.05, 0.0, 0.8),
        (20, (0.5, 0.4), 0.25, 0.0, 0.8),
        (1, (0.6, 0.3), 0.05, 0.0, 0.8),
        (1, (0.3, 0.2), 0.02, 0.0, 0.8),
        (10, (0.55, 0.5), 0.0, 0.0, 0.5),
        (None, (12, 10), 0.1, 0.0, 0.8),
        (None, (0.3, 0.15), 0.02, 0.0, 0.8),
        (1000, (0.065, 0.05), 0.05, 0.01, 0.8),
        (None, (26, 20), 0.02, 5.0, 0.8),
        (200, (0.08, 0.05), 0.05, 0.015, 0.9),
        (None, (2.5, 1.5), 0.05, 1.0, 0.7),
    ]
    rows = []
    for seed, (trials, p, eps, rate_sd, power) in enumerate(plans):
        plan = robustci.binomial_sample_size if trials else robustci.poisson_sample_size
        n = plan(*p, trials or 1, power=power, eps_max=eps, rate_sd=rate_sd)
        case = Case((n, n), trials, p, eps, rate_sd=rate_sd)
        repeats = SLOW_REPEATS if rate_sd else REPEATS
        found = np.mean(case.compare(*case.draw(repeats, seed), **LOWER_END).low > 0)
        rows.append([*case.label(), power, found, f"{(found * (1 - found) / repeats) ** 0.5:.3f}"])
    table([*HEAD, "planned", "found", "standard error"], rows)


if __name__ == "__main__":
    print("## Planning a comparison\n")
    warnings.simplefilter("ignore", robustci.RobustCIWarning)
    power_table()
