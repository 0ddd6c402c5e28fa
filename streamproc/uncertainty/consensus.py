"""The best combination of correlated estimates of one quantity, and whether they agree."""

from math import nan, sqrt

from streamproc._jit.compile import Array, kernel

DISAGREEMENT = 3.29
"""Standard deviations beyond which an estimate disagrees: once in a thousand by chance."""


@kernel
def _invert(matrix: Array, size: int) -> None:
    """In place, by Gauss-Jordan elimination, which needs no pivoting on a covariance matrix."""
    for k in range(size):
        pivot, matrix[k, k] = 1 / matrix[k, k], 1.0
        for j in range(size):
            matrix[k, j] *= pivot
        for i in range(size):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]


@kernel
def consensus(
    values: Array, covariance: Array, used: int, weights: Array, work: Array
) -> tuple[float, int, float]:
    """The minimum-variance mean of the estimates whose bit is set in `used`.

    Fills `weights`, which without covariance are Ascough's, in proportion to one over variance.
    Also returns the estimate that is furthest from what the others say, and by how many standard
    deviations of that difference. `work` is as large as `covariance`.
    """
    size = len(values)
    for i in range(size):
        for j in range(size):
            work[i, j] = covariance[i, j] if used >> i & used >> j & 1 else 1.0 * (i == j)
    _invert(work, size)
    total = mean = 0.0
    for i in range(size):
        weights[i] = 0.0
        if used >> i & 1:
            for j in range(size):
                weights[i] += work[i, j]
            total, mean = total + weights[i], mean + weights[i] * values[i]
    mean, furthest, distance = mean / total if used else nan, -1, 0.0
    for i in range(size):
        if used >> i & 1 and used != 1 << i:
            pull = 0.0
            for j in range(size):
                pull += work[i, j] * (values[j] - mean) if used >> j & 1 else 0.0
            score = abs(pull) / sqrt(work[i, i] - weights[i] ** 2 / total)
            if score > distance:
                furthest, distance = i, score
        weights[i] /= total
    return mean, furthest, distance
