"""How a long job reports what it is doing, without knowing of any terminal."""


class Listener:
    """The receiver of a long job's messages.

    This one says nothing. To show the messages, override its methods in a subclass.
    """

    def note(self, text: str) -> None:
        """Receive `text` that is worth knowing, but is no fault."""

    def warn(self, text: str) -> None:
        """Receive `text` that gives a reason to doubt the result."""

    def progress(self, label: str, done: int, total: int) -> None:
        """Receive word of how far the job has got.

        It is called often, and last with done = total.

        Parameters
        ----------
        label
            What is being done.
        done
            The units of work that are finished.
        total
            The units of work in all.
        """
