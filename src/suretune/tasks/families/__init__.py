"""The verbs for counts, proportions and variances."""
