"""How long work talks to whoever started it."""


class Progress:
    """Says nothing. The command line and the nodes override what they show."""

    def stage(self, name: str, share: float) -> None:
        """Report that `share` (0 to 1) of a stage is done. An override cancels by raising CancelledError."""

    def notice(self, text: str) -> None:
        """Tell the user something that does not stop the work."""


SILENT = Progress()
