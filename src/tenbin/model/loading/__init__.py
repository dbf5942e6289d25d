"""From a YAML file to a checked `Case`, under its populations, scenarios and overrides."""
