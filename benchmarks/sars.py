"""SARS against Table 3 of Zhou and Shen (2001), and the growth of its time with the length of a series."""

import sys
import time

import numpy as np
from has_table2 import EXAMPLES

from climspline.adaptive import fit_sars

# The paper takes its examples, and their numbers of replicates, from Luo and Wahba.
PUBLISHED = {1: 0.081, 3: 0.025, 4: 0.064, 5: 0.049, 6: 0.005, 7: 0.009}


def accuracy():
    print("example  replicates  median MSE  published  ratio  knots")
    ratios = []
    for number, published in PUBLISHED.items():
        function, noise, n, _, replicates, _ = EXAMPLES[number]
        x, rng = np.arange(1, n + 1) / n, np.random.default_rng(number)
        truth = function(x)
        curves = [fit_sars(x, truth + noise(x) * rng.normal(size=n)) for _ in range(replicates)]
        median = np.median([np.mean((curve(x) - truth) ** 2) for curve in curves])
        knots = np.median([curve.knots.size for curve in curves])
        ratios.append(median / published)
        print(f"{number:7}{replicates:12}{median:12.4f}{published:11.3f}{ratios[-1]:7.2f}{knots:7.0f}")
    return max(ratios) <= 1.15


def seconds(function, n, repeats=5):
    x, rng = np.arange(1, n + 1) / n, np.random.default_rng(0)
    draws = function(x) + rng.normal(size=(repeats, n))
    start = time.process_time()
    for y in draws:
        fit_sars(x, y)
    return (time.process_time() - start) / repeats


def growth():
    print("function    seconds at 13,000  at 130,000  ratio")
    ratios = []
    for function in (EXAMPLES[number][0] for number in (1, 3, 4)):
        short, long = seconds(function, 13_000), seconds(function, 130_000)
        ratios.append(long / short)
        print(f"{function.__name__:12}{short:17.3f}{long:12.3f}{ratios[-1]:7.1f}")
    return max(ratios) <= 15


if __name__ == "__main__":
    sys.exit(not all([accuracy(), growth()]))
