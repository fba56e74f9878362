"""The standard error that cameron_gelbach_miller.yaml calls cr3. It is (G - 1) / G times the built-in one's square."""

import numpy as np

import mcpower


@mcpower.register_standard_error(batch=True)
def jackknife(X, e, cluster):
    """From the changes in the estimate as each cluster is left out. The clusters must be the same in every sample."""
    count, whole, changes = cluster.max() + 1, X.mT @ X, []
    for rows in (cluster[0] == g for g in range(count)):
        own = X[:, rows]
        changes.append(np.linalg.solve(whole - own.mT @ own, own.mT @ e[:, rows, None]))
    changes = np.concatenate(changes, axis=2)
    return changes @ changes.mT * (count - 1) / count
