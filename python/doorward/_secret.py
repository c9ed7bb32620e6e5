"""Text that must not be printed."""


class Secret:
    """A key or a token. It prints as hidden, and every call that takes a secret takes one of these."""

    __slots__ = ("_text",)

    def __init__(self, text: str) -> None:
        self._text = text

    def expose(self) -> str:
        """The text itself."""
        return self._text

    def __repr__(self) -> str:
        return "Secret(hidden)"
