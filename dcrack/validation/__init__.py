"""Whether a fitted model reproduces what it was not fitted to."""
