"""Read a transmission model: its groups, its contacts, its states and its vaccination."""
