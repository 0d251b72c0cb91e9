"""How a long job reports what it is doing, without knowing of any terminal."""


class Listener:
    """The receiver of a long job's messages.

    This one says nothing. To show the messages, override its methods in a subclass.
    """

    def note(self, text: str) -> None:
        """Receive something that is worth knowing, but is no fault."""

    def warn(self, text: str) -> None:
        """Receive a reason to doubt the result."""

    def foresee(self, text: str) -> None:
        """Receive a warning that theory gives before a run, and that the run will store."""
        self.warn(text)

    def progress(self, label: str, done: int, total: int) -> None:
        """Receive word of how far a job has got. It comes often, and last with done = total."""
