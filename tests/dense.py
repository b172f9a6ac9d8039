"""The textbook Gaussian-process answer, built from whole matrices and none of the solvers."""

import numpy as np


def _covariance(process, first, second, same):
    """Of the penalised terms, over (time, site) pairs, in units of the noise variance."""
    spatial = {
        "uniform": np.ones((len(first), len(second))),
        "field": process.kernel(first.vectors, second.vectors) * np.outer(first.amplitude, second.amplitude),
        "covariates": first.design[:, 1:] @ second.design[:, 1:].T,
        "local": same * np.outer(first.noise, second.noise),
    }
    return sum(
        np.kron((process.modes * term.spectrum(process.steps)) @ process.modes.T, spatial[term.space])
        for term in process.terms
        if np.isfinite(term.theta)
    )


def _patterns(process, sites, same):
    spatial = {"uniform": sites.design[:, :1], "covariates": sites.design[:, 1:], "local": same}
    free = [term for term in process.terms if np.isinf(term.theta)]
    return np.hstack(
        [np.kron(process.modes[:, term.eigenvalues(process.steps) > 0], spatial[term.space]) for term in free]
    )


def posterior(process, values, targets=None):
    """The mean (time, target) and covariance. Without `targets`: at the sites, with their own terms."""
    sites, seen = process.sites, np.isfinite(values).ravel()
    identity = np.eye(len(sites))
    same = identity if targets is None else np.zeros((len(targets), len(sites)))
    targets = sites if targets is None else targets
    system = _covariance(process, sites, sites, identity) + np.diag(np.tile(sites.noise**2, process.steps))
    patterns = _patterns(process, sites, identity)[seen]
    bordered = np.block(
        [[system[np.ix_(seen, seen)], patterns], [patterns.T, np.zeros((patterns.shape[1],) * 2)]]
    )
    cross = np.c_[_covariance(process, targets, sites, same)[:, seen], _patterns(process, targets, same)]
    weights = np.linalg.solve(bordered, cross.T).T
    mean = weights[:, : seen.sum()] @ values.ravel()[seen]
    covariance = _covariance(process, targets, targets, same @ same.T) - weights @ cross.T
    return mean.reshape(process.steps, -1), covariance * process.variance


def restricted_deviance(process, values):
    """-2 log of the restricted likelihood, up to a constant, with the noise variance profiled out."""
    sites, seen, identity = process.sites, np.isfinite(values).ravel(), np.eye(len(process.sites))
    system = (_covariance(process, sites, sites, identity) + np.diag(np.tile(sites.noise**2, process.steps)))[
        np.ix_(seen, seen)
    ]
    patterns = _patterns(process, sites, identity)[seen]
    contrasts = np.linalg.svd(patterns)[0][:, patterns.shape[1] :]
    system, data = contrasts.T @ system @ contrasts, contrasts.T @ values.ravel()[seen]
    return len(data) * np.log(data @ np.linalg.solve(system, data)) + np.linalg.slogdet(system)[1]
