"""The paper's estimators, for a source that keeps only its newest packet."""
