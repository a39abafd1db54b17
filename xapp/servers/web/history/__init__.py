"""The routes that tell of the past: incidents, and the totals behind the report."""
