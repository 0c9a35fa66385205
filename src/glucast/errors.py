"""The errors that users and their programs meet."""

import errno


class GlucastError(Exception):
    """A problem that the user can mend. The message names the cause and the remedy."""


class Refusal(GlucastError):
    """glucast declines to forecast. `reason` is a fixed name for programs, such as `stale_readings`."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason, self.message = reason, message

    def __str__(self) -> str:
        return self.message

    def as_json(self) -> dict[str, str]:
        return {"refused": self.reason, "message": self.message}


def is_full_disk(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
