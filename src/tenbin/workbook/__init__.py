"""A model as an Excel workbook of live formulas, and the reading of an edited one.

`export` takes these steps in order:

1. `merge_inputs` and `variants` merge every population and scenario into one graph of formula
   nodes. Each input is in it once, and two drop-downs choose where the formulas differ.
2. `inputs` and `settings` give each input a named cell.
3. `tree`, `markov` and `partitioned` lay out what the engines calculate, on the rows of a
   `timeline`. They ask `nodes_to_cells` for each of the model's formulas as an expression.
4. `rewards`, `results`, `frontier` and `checks` add the totals and what follows from them.
   `stored` adds tenbin's own results as values.
5. `calculation` works out every cell. The export fails unless the totals are the engines'.
6. `writing` makes the xlsx file, and `excel_syntax` the text of its formulas.

Until the last step a workbook is the plain data of `cells`, whose expressions refer to areas rather
than addresses. `record` notes which cell holds which input, and reads edits back. A model that
formulas cannot carry gets the workbook of `values` instead.
"""
