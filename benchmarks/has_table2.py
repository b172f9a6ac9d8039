"""Reproduce the HAS column of Table 2 in Luo and Wahba (1997). Takes about a minute.

Example 2 is left out: the paper's Bumps is not the standard function.
"""

import sys

import numpy as np

from climspline.adaptive.has.on_line import fit_has

JUMPS = np.array([0.1, 0.13, 0.15, 0.23, 0.25, 0.40, 0.44, 0.65, 0.76, 0.78, 0.81])
HEIGHTS = np.array([4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2])


def blocks(x):
    return 3.5 * (x[:, None] > JUMPS) @ HEIGHTS


def heavisine(x):
    return 2.2 * (4 * np.sin(4 * np.pi * x) - np.sign(x - 0.3) - np.sign(0.72 - x))


def doppler(x):
    return 22 * np.sqrt(x * (1 - x)) * np.sin(2.1 * np.pi / (x + 0.05))


def bump(x):
    return 2 * np.exp(-256 * (x - 0.5) ** 2)


# Function, noise, sample size, most basis functions, replicates, published median error.
EXAMPLES = {
    1: (blocks, lambda x: 1.0, 2048, 250, 31, 0.137),
    3: (heavisine, lambda x: 1.0, 2048, 150, 31, 0.039),
    4: (doppler, lambda x: 1.0, 2048, 150, 31, 0.068),
    5: (doppler, lambda x: np.exp(x) / 1.648, 2048, 150, 31, 0.100),
    6: (lambda x: np.sin(2 * (4 * x - 2)) + bump(x), lambda x: 0.3, 256, 60, 400, 0.007),
    7: (lambda x: 4 * x - 2 + bump(x), lambda x: 0.4, 256, 60, 400, 0.012),
}


def main():
    print("example  replicates  median MSE  published  ratio  knots  95% band covers")
    worst = 0.0
    for number, (function, noise, n, most, replicates, published) in EXAMPLES.items():
        rng = np.random.default_rng(number)
        x = np.arange(1, n + 1) / n
        truth = function(x)
        errors, knots, covered = [], [], []
        for _ in range(replicates):
            # The paper's limit counts the constant and the straight line.
            curve = fit_has(x, truth + noise(x) * rng.normal(size=n), max_knots=most - 2)
            error = curve(x) - truth
            errors.append(np.mean(error**2))
            knots.append(curve.knots.size)
            covered.append(np.mean(np.abs(error) < 1.96 * curve.stderr(x)))
        median = np.median(errors)
        worst = max(worst, median / published)
        print(
            f"{number:7}{replicates:12}{median:12.4f}{published:11.3f}{median / published:7.2f}"
            f"{np.median(knots):7.0f}{np.mean(covered):17.0%}",
            flush=True,
        )
    return int(worst > 1.15)


if __name__ == "__main__":
    sys.exit(main())
