"""Every failure that DDD reports. An error's text is one line that names the cause and the way out."""


class Error(Exception):
    """The base of all of DDD's errors."""


class InputError(Error):
    """The caller's mistake: a mistyped id, an unknown client, a home of another role."""


class StorageError(Error):
    """A disk or database is full, read-only, busy or damaged. Nothing that was accepted is lost."""


class DamagedError(StorageError):
    """A file of a home is empty, cut short or on a bad sector."""


class UnreadableError(StorageError):
    """One bundle or message cannot be read. The others may be fine."""


class ReplacedError(StorageError):
    """A home or a database was deleted, moved or replaced under this program, which must start again."""


class DiskFullError(StorageError):
    def __init__(self, action: str) -> None:
        super().__init__(f"cannot {action}: the disk is full. Make room and try again; nothing is lost.")


class ContactError(Error):
    """The peer is out of reach, or the contact broke. What crossed is kept: try again later."""


class OutdatedError(ContactError):
    """A bundle was replaced, or an ADU in it freed or withdrawn, while it was being read."""

    def __init__(
        self, text: str = "the bundle changed while it was being sent. Nothing is lost: try again."
    ) -> None:
        super().__init__(text)


class RefusedError(Error):
    """The peer understood, and said no."""


class DeadEndError(RefusedError):
    """The server refuses this transport, so nothing that it is handed would arrive."""

    def __init__(
        self,
        text: str = "the server has shut this transport out, so it can carry nothing there. Your messages "
        "still wait: use another transport. This one's owner must join again, with a new invite.",
    ) -> None:
        super().__init__(text)


class TokenError(RefusedError):
    """An app's token is missing, wrong or revoked."""


class FullError(RefusedError):
    """The peer has reached a storage limit, and will take more once it has room."""


class BundleError(Error):
    """The peer's fault: a bundle is damaged, forged, or meant for somebody else."""


class CutError(BundleError):
    """A bundle ends early."""


class PendingError(Error):
    """The answer depends on a write that still waits for the server."""
