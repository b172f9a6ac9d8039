"""What serial correlation does to each curve method, and how much `autocorrelation="auto"` restores.

The series has 150 years: slow warming that speeds up, a 75-year swing, and noise of 0.15 degrees.
"""

import numpy as np
from scipy.signal import lfilter

from climspline import adaptive

REPLICATES = 50
YEARS = np.arange(150.0)
TRUTH = 0.002 * YEARS + np.maximum(YEARS - 90, 0) ** 2 / 3600 + 0.1 * np.sin(2 * np.pi * YEARS / 75)
TRUTHS = TRUTH, np.gradient(TRUTH, edge_order=2)


def score(curve):
    bands = [curve.band(YEARS, derivative=derivative) for derivative in (0, 1)]
    covered = [
        np.mean((low <= truth) & (truth <= high)) for (low, high), truth in zip(bands, TRUTHS, strict=True)
    ]
    return curve.df, np.mean((curve(YEARS) - TRUTH) ** 2), *covered


def main():
    print("method         noise  allowed     df   RMSE  95% band covers the curve, the slope")
    for method in ("smoothing", "has", "sars", "local_penalty", "stepwise"):
        fit = getattr(adaptive, f"fit_{method}")
        for actual, allowed in ((0.0, 0.0), (0.5, 0.0), (0.5, "auto")):
            shocks = np.random.default_rng(0).normal(size=(REPLICATES, 2 * YEARS.size))
            noise = 0.15 * lfilter([np.sqrt(1 - actual**2)], [1, -actual], shocks)[:, YEARS.size :]
            scores = [score(fit(YEARS, TRUTH + each, autocorrelation=allowed)) for each in noise]
            df, error, curve, slope = np.mean(scores, axis=0)
            print(
                f"{method:14}{actual:6}{allowed:>9}{df:7.1f}{error**0.5:7.3f}{curve:7.0%}{slope:7.0%}",
                flush=True,
            )
    second_derivatives()


def second_derivatives():
    shapes = {
        "parabola": np.square,
        "logistic": lambda share: 1 / (1 + np.exp(7 - 10 * share)),
        "exponential": lambda share: np.exp(3 * share - 3),
    }
    print("\nshape        the quintic's 95% band covers the second derivative, and at the last year")
    shocks = np.random.default_rng(1).normal(size=(4 * REPLICATES, YEARS.size))
    noise = 0.15 * lfilter([np.sqrt(0.75)], [1, -0.5], shocks)
    for name, shape in shapes.items():
        before, values, after = (shape((YEARS + shift) / YEARS[-1]) for shift in (-1, 0, 1))
        truth = before - 2 * values + after
        curves = [
            adaptive.fit_smoothing(YEARS, values + each, degree=5, autocorrelation="auto") for each in noise
        ]
        lower, upper = np.swapaxes([curve.band(YEARS, derivative=2) for curve in curves], 0, 1)
        is_covered = (lower <= truth) & (truth <= upper)
        print(f"{name:12}{is_covered.mean():7.0%}{is_covered[:, -1].mean():7.0%}")


if __name__ == "__main__":
    main()
