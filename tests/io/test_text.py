import pytest

from bayesrf.io.text import read_text

# Statistical detectors misread or refuse several of these.
SHORT = ["°", "°°", "° baz (°)", "°,€", "é", "6.5±0.2", "µs", "Müller – 12°", "“x”", "a", "1 2"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["", "\n", "\r\n", "\r"])
def test_short_files_are_read_exactly(tmp_path, encoding, ending):
    for text in SHORT:
        mark = "\ufeff" * (encoding == "utf-16-be")
        (tmp_path / "f").write_bytes((mark + text + ending).encode(encoding))
        assert read_text(tmp_path / "f", 100) == text + "\n" * bool(ending)


def test_a_comment_in_another_encoding_leaves_the_numbers_alone(tmp_path):
    (tmp_path / "f").write_bytes("#深さ、\n1 2\n".encode("shift_jis"))
    assert read_text(tmp_path / "f", 100).endswith("\n1 2\n")


@pytest.mark.parametrize("raw", [b"", b"\xef\xbb\xbf"])
def test_an_empty_file_is_empty_text(tmp_path, raw):
    (tmp_path / "f").write_bytes(raw)
    assert read_text(tmp_path / "f", 100) == ""
