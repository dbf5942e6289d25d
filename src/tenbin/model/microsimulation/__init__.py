"""What sets simulated patients apart: their attributes, and what they remember."""
