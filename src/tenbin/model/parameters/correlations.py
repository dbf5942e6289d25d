"""Read covariance matrices and rank correlations, and refuse those that cannot exist."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import Location, Path, input_error, suggest
from tenbin.messages import Message
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.parameters.sampling import DrawSource, RankCorrelation, normal_correlation
from tenbin.model.schema import model_file as schema
from tenbin.tables.files import Folder
from tenbin.tables.parse_numbers import heading, to_number
from tenbin.tables.reader import read_table
from tenbin.tables.table import DataTable


def read_matrix(
    file: ValidatedFile, folder: Folder, spec: schema.MatrixSpec, parts: Sequence[str], path: Path
) -> Array:
    """A symmetric matrix in the order of `parts`. A file's rows and columns are matched by name."""
    place = file.place(*path)
    if spec.file is not None:
        table = read_table(folder, spec.file, spec.sheet, place)
        columns = [table.column(part) for part in parts]
        rows = _named_rows(table, parts) or columns
        is_bare = len(table) == len(table.columns) and to_number(table.cells[0][0]) is not None
        if rows is columns and not is_bare:
            remedy = Message(
                "Name each row in a column of its own, as the header names the columns."
            )
            raise input_error(
                table.place(),
                Message("the matrix needs one row each for {parts}", parts=", ".join(parts)),
                remedy,
            )
        matrix = np.array([table.numbers(column)[rows] for column in columns]).T
    else:
        written = spec.rows or []
        if [len(row) for row in written] != [len(parts)] * len(parts):
            message = Message(
                "the matrix must have {count} rows of {count} numbers", count=len(parts)
            )
            raise input_error(
                place, message, Message("Give a row for each of 'values', in their order.")
            )
        matrix = np.array([[file.number(cell, *path) for cell in row] for row in written])
    scale = np.sqrt(np.abs(np.outer(np.diag(matrix), np.diag(matrix))))
    asymmetric = np.argwhere(np.abs(matrix - matrix.T) > 1e-6 * scale)
    if len(asymmetric):
        i, j = asymmetric[0]
        raise input_error(
            place,
            Message(
                "the matrix is not symmetric: it has {upper:g} and {lower:g} for {row} and "
                "{column}",
                upper=matrix[i, j],
                lower=matrix[j, i],
                row=parts[i],
                column=parts[j],
            ),
            Message("Give the whole matrix, not one triangle or a Cholesky factor."),
        )
    return np.asarray((matrix + matrix.T) / 2)


def _named_rows(table: DataTable, parts: Sequence[str]) -> list[int] | None:
    """Each part's row, if one column names them all."""
    for column in range(len(table.columns)):
        labels = [heading(text) for text in table.texts(column)]
        if all(labels.count(heading(part)) == 1 for part in parts):
            return [labels.index(heading(part)) for part in parts]
    return None


def require_possible(correlation: Array, place: Location) -> None:
    if not np.isfinite(correlation).all() or np.linalg.eigvalsh(correlation)[0] < -1e-9:
        raise input_error(
            place,
            Message(
                "these correlations cannot all hold: their matrix is not positive semi-definite"
            ),
            Message("Check their signs and sizes, and give the figures unrounded."),
        )


def read_rank_correlations(
    file: ValidatedFile,
    names: Collection[str],
    sources: Mapping[str, DrawSource],
    faulty: Collection[str],
    of_patients: bool = False,
) -> tuple[RankCorrelation, ...]:
    """One `RankCorrelation` for each set of parameters that the stated pairs connect.

    Under `of_patients` it reads the pairs of attributes instead. Pairs with a `faulty` name are
    passed over, since that error is reported already.
    """
    pairs: dict[frozenset[str], float] = {}
    groups: list[set[str]] = []
    leaders: dict[DrawSource, str] = {}
    for i, entry in enumerate(file.spec.correlations):
        place = file.place("correlations", i)
        stems = [name.partition(".")[0] for name in entry.between]
        names_attribute = any(stem in file.spec.attributes for stem in stems)
        if any(stem in faulty for stem in stems) or names_attribute != of_patients:
            continue
        with file.problems.gathering():
            if of_patients and not all(name in sources for name in entry.between):
                message = Message(
                    "an attribute can be correlated only with another, and neither from a table"
                )
                raise input_error(place, message, Message("Name two attributes that are drawn."))
            for name in entry.between:
                if name not in names:
                    raise input_error(
                        place,
                        Message("there is no parameter '{name}'", name=name),
                        suggest(name, names),
                    )
                if name not in sources:
                    raise input_error(
                        place, Message("'{name}' is fixed", name=name), Message("Give it a 'dist'.")
                    )
                if (other := leaders.setdefault(sources[name], name)) != name:
                    message = Message(
                        "'{name}' and '{other}' are drawn jointly already", name=name, other=other
                    )
                    raise input_error(
                        place, message, Message("Correlate only one part of a joint parameter.")
                    )
            rank = file.number(entry.rank, "correlations", i, "rank")
            pair = frozenset(entry.between)
            if abs(rank) > 1:
                raise input_error(
                    place,
                    Message("the correlation is {rank:g}", rank=rank),
                    Message("Give one between -1 and 1."),
                )
            if len(pair) < 2 or pair in pairs:
                message = Message("this pair names one parameter twice, or is given twice")
                raise input_error(place, message, Message("Give each pair of two parameters once."))
            pairs[pair] = normal_correlation(rank)
            joined = set(pair).union(*(group for group in groups if group & pair))
            groups = [group for group in groups if not group & pair] + [joined]
    correlations = []
    for members in map(sorted, groups):
        matrix = np.array(
            [
                [pairs.get(frozenset((column, row)), float(column == row)) for column in members]
                for row in members
            ]
        )
        with file.problems.gathering():
            require_possible(matrix, file.place("correlations"))
            correlations.append(RankCorrelation(tuple(members), matrix))
    return tuple(correlations)
