import pytest

from eupnea.errors import InputError
from eupnea.text.decoding import decode_text

WESTERN = 'name = "Micrófono de José"\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_as_windows_saves_it(encoding):
    assert decode_text(WESTERN.replace("\n", "\r\n").encode(encoding), "a") == WESTERN


@pytest.mark.parametrize(("encoding", "word"), [("cp1251", "Микрофон"), ("gbk", "卧室"), ("cp932", "マイク")])
def test_another_code_page_may_fill_a_comment_but_is_not_guessed_for_a_value(encoding, word):
    assert decode_text(f'a = "b"  # {word}\n'.encode(encoding), "a").startswith('a = "b"  # ')
    text = f'a = 1\nname = "#2 {word}"\n'
    with pytest.raises(InputError, match=r"a, line 2: .* save it as UTF-8"):
        decode_text(text.encode(encoding), "a")
    assert decode_text(text.encode(encoding), "a", encoding) == text


def test_one_line_in_a_code_page_spoils_no_other():
    assert decode_text(WESTERN.encode() + WESTERN.encode("cp1252"), "a") == WESTERN * 2


@pytest.mark.parametrize(
    ("content", "encoding", "cause"),
    [
        (bytes(range(128)), None, "a: not a text file"),
        (b"\xff", "utf-8", "a: not valid"),
        (b"x", "hex", "unknown"),
    ],
)
def test_what_is_not_text(content, encoding, cause):
    with pytest.raises(InputError, match=cause):
        decode_text(content, "a", encoding)
