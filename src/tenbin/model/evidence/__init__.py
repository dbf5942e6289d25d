"""The section `evidence`: analyses of data files, as parameters and curves."""
