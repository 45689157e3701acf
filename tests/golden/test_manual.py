import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "golden-model.md"
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_in_the_manual_holds(example):
    assert "assert " in example
    exec(example, {})
