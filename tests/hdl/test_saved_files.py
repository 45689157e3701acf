import pytest
from graphtide.hdl import ConfigError
from graphtide.hdl.config.saved_files import read_toml

TEXT = "# Réglages – 5 €\nschema = 1\n[memory]\nlatency = 7\n"  # noqa: RUF001


@pytest.fixture
def read(tmp_path):
    def save_and_read(content):
        (tmp_path / "mine.toml").write_bytes(content)
        return read_toml(tmp_path / "mine.toml", 1)

    return save_and_read


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_any_unicode_encoding_is_read(read, encoding, mark, line_end):
    text = f'{mark}{TEXT}name = "café"\n'.replace("\n", line_end)
    assert read(text.encode(encoding)) == {"memory": {"latency": 7, "name": "café"}}


def test_windows_1252_is_read(read):
    assert read(TEXT.encode("cp1252") + b"\x1a") == {"memory": {"latency": 7}}
    assert read('name = "café"'.encode("cp1252")) == {"name": "café"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name = “tiny”".encode(), "line 1, column 8.*LEFT DOUBLE QUOTATION MARK"),
        ("name = “tiny”".encode("cp1252"), "LEFT DOUBLE QUOTATION MARK"),
        ("a = 1\nb\xa0= 2".encode(), "line 2, column 2.*NO-BREAK SPACE"),
        (TEXT.encode("utf-16")[:-1], "damaged UTF-16.*truncated"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, message):
    with pytest.raises(ConfigError, match=message):
        read(content)
