"""The arithmetic of each noise estimator."""
