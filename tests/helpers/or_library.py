"""Read the OR-Library's portfolio problems and their published frontiers."""

import numpy as np


def read(folder, number):
    """Return the mean returns, their covariance, and the frontier as rows of (mean, variance)."""
    values = np.array((folder / "or-library" / f"port{number}.txt").read_text().split(), float)
    n = int(values[0])
    mean, deviation = values[1 : 2 * n + 1].reshape(n, 2).T
    i, j, rho = values[2 * n + 1 :].reshape(-1, 3).T
    correlation = np.zeros((n, n))
    i, j = i.astype(int) - 1, j.astype(int) - 1
    correlation[i, j] = correlation[j, i] = rho
    published = np.loadtxt(folder / "or-library" / f"portef{number}.txt")
    return mean, correlation * np.outer(deviation, deviation), published
