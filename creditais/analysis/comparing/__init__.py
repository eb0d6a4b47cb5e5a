"""Two books on the same scenarios: how much the risk has changed, and why."""
