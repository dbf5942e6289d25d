"""A model and a batch of parameter values in; outcomes by draw, strategy and item out."""
