"""The variance estimator of any chain, from its stages' second moments. No stage is named here."""
