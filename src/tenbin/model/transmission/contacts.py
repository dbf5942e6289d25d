"""Read a contact matrix, and put it in one orientation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Path, input_error
from tenbin.messages import Message
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.schema.transmission import ContactsSpec
from tenbin.tables.files import Folder
from tenbin.tables.parse_numbers import heading
from tenbin.tables.reader import read_table
from tenbin.tables.summary_labels import summary_kind
from tenbin.tables.table import DataTable


def read_contacts(
    file: ValidatedFile, folder: Folder, spec: ContactsSpec, groups: Sequence[str], path: Path
) -> Array:
    """The contact matrix: entry (i, j) is one person of group i's daily contacts with group j."""
    place, count = file.place(*path), len(groups)
    if spec.rows is None:
        remedy = Message(
            "Add 'rows: participants' if a row holds the contacts that one person of its group "
            "has, or 'rows: contacts' if a column does."
        )
        raise input_error(
            place,
            Message("the contact matrix does not say which way round it is"),
            remedy,
        )
    if (spec.file is None) == (spec.matrix is None):
        raise input_error(
            place,
            Message("contacts take one of 'file' and 'matrix'"),
            Message("Give one."),
        )
    if spec.file is None:
        if [len(row) for row in spec.matrix or ()] != [count] * count:
            message = Message(
                "the contact matrix must have {count} rows of {count} numbers", count=count
            )
            raise input_error(
                place,
                message,
                Message("Give a row and a column for each group, in their order."),
            )
        matrix = np.array([[file.number(cell, *path) for cell in row] for row in spec.matrix or ()])
    else:
        table = read_table(folder, spec.file, spec.sheet, place)
        place, matrix = table.place(), _in_order_of_groups(table, groups)
    if matrix.min() < 0 or not matrix.any():
        raise input_error(
            place,
            Message("the contacts are negative, or all 0"),
            Message("Give contacts per day."),
        )
    return matrix if spec.rows == "participants" else matrix.T


def _in_order_of_groups(table: DataTable, groups: Sequence[str]) -> Array:
    """A labelled table's numbers, with rows and columns in the groups' order and no totals."""
    place, wanted = table.place(), [heading(name) for name in groups]
    if summary_kind(table.columns[-1]) == "total" and heading(table.columns[-1]) not in wanted:
        table = replace(table, columns=table.columns[:-1], cells=table.cells[:-1])
    rows = [heading(text) for text in table.texts(0)]
    columns = [heading(text) for text in table.columns[1:]]
    for side, headings in (
        (Message("rows", context="of a contact matrix"), rows),
        (Message("columns", context="of a contact matrix"), columns),
    ):
        if sorted(headings) != sorted(wanted):
            unmatched = ", ".join(sorted({*headings} ^ {*wanted})[:6]) or Message("a repeated one")
            raise input_error(
                place,
                Message(
                    "the contact matrix has {count} {rows_or_columns} for {groups} groups, and "
                    "their labels differ in: {unmatched}",
                    count=len(headings),
                    rows_or_columns=side,
                    groups=len(groups),
                    unmatched=unmatched,
                ),
                Message("Label the first column and the header with the groups' names."),
            )
    order = [rows.index(name) for name in wanted]
    return np.array([table.numbers(1 + columns.index(name))[order] for name in wanted]).T
