import pytest
from graphtide.streams.names import for_csv, for_terminal, for_text


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("12", "12"),
        ("C#", "C#"),
        ("Zoë", "Zoë"),
        ("#tag", '"#tag"'),
        ("Smith, A.", '"Smith, A."'),
        ('a"b\\c', '"a\\"b\\\\c"'),
        ("two\nlines", '"two\\u000alines"'),
    ],
)
def test_text_is_quoted_only_where_needed(name, written):
    assert for_text(name) == written


@pytest.mark.parametrize("name", ["=1+1", "+SUM(A1)", "-2+3", "@cmd", " =x"])
def test_csv_cell_is_never_a_formula(name):
    assert for_csv(name) == "'" + name


def test_csv_leaves_other_names_alone_but_for_control_characters():
    assert [for_csv(name) for name in ("-12", "a=b", "\t=x")] == ["-12", "a=b", "\\u0009=x"]


def test_terminal_gets_no_control_or_direction_characters():
    assert for_terminal("\x1b[2Jé\u202e") == "\\u001b[2Jé\\u202e"
