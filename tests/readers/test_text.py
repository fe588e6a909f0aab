import pytest

from eupnea.errors import InputError
from eupnea.readers.text import decode_text

WESTERN = 'name = "Micrófono de José"\n'
RUSSIAN = '# Настройки для спальни, где стоит микрофон\nname = "Микрофон у кровати"\n'  # noqa: RUF001


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_as_windows_saves_it(encoding):
    assert decode_text(WESTERN.replace("\n", "\r\n").encode(encoding), "a") == WESTERN


def test_a_code_page_is_recognised_or_can_be_given():
    assert decode_text(RUSSIAN.encode("cp1251"), "a") == RUSSIAN
    assert decode_text(RUSSIAN.encode("koi8-r"), "a", "koi8-r") == RUSSIAN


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
