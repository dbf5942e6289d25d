"""A contact matrix in a file is read by its labels."""

import pytest

from tenbin.errors import InputError, Location
from tenbin.model.transmission.contacts import _in_order_of_groups
from tenbin.tables.files import Folder
from tenbin.tables.reader import read_table


def matrix_of(tmp_path, text):
    (tmp_path / "contacts.csv").write_text(text, encoding="utf-8")
    table = read_table(Folder(tmp_path), "contacts.csv", None, Location())
    return _in_order_of_groups(table, ["young", "old"])


def test_rows_and_columns_take_the_order_of_the_groups(tmp_path):
    matrix = matrix_of(tmp_path, "group,old,young\nold,1,2\nyoung,3,4\n")
    assert matrix.tolist() == [[4, 3], [2, 1]]


@pytest.mark.parametrize(
    ("text", "english", "japanese"),
    [
        ("group,young,old\nyoung,1,2\nadult,3,4\n", "2 rows", "接触行列の行は"),
        ("group,young,adult\nyoung,1,2\nold,3,4\n", "2 columns", "接触行列の列は"),
    ],
)
def test_the_side_with_a_wrong_label_is_named_in_each_language(tmp_path, text, english, japanese):
    with pytest.raises(InputError) as caught:
        matrix_of(tmp_path, text)
    [problem] = caught.value.problems
    assert english in problem.text.say("en")
    assert japanese in problem.text.say("ja")
