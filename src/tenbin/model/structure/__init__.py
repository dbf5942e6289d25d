"""Strategies, trees, states, transitions and rewards, as formula nodes that engines run."""
