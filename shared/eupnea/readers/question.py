"""What a file leaves open, in a form from which a page can ask it."""

from typing import Literal

from msgspec import Struct

from eupnea.errors import InputError


class Question(Struct, frozen=True):
    about: Literal["date_order", "columns", "rate", "channels", "hours"]
    #: A date as the file writes it, the channels' labels, the columns' likely roles, or the likely hours.
    values: tuple[str, ...] = ()
    #: A table's names, which may be blank, and its first rows.
    rows: tuple[tuple[str, ...], ...] = ()


class UnreadError(InputError):
    """A file that was not read. An answer to `question`, if there is one, may settle it."""

    def __init__(self, *args: object, question: Question | None = None) -> None:
        super().__init__(*args)
        self.question = question
