"""A model as a workbook of live formulas, and the way back from an edited one."""
