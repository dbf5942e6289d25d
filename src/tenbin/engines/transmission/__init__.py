"""The transmission engine: people in compartments, in continuous time."""
