"""What guidelines ask of an analysis, and the price that follows from one."""
