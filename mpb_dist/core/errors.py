"""The errors that users meet. The command line prints the message and exits with `exit_code`."""


class InputError(Exception):
    """A file, option or folder cannot be used. The message names the cause and the mend."""

    exit_code = 2


class GameError(Exception):
    """The game broke. `player`, `run` and `round` say where, and are None where they do not apply."""

    exit_code = 3

    def __init__(
        self, message: str, player: int | None = None, run: int | None = None, round: int | None = None
    ) -> None:
        super().__init__(message)
        self.player = player
        self.run = run
        self.round = round


class ProtocolError(GameError):
    """The bytes on a link are not what the protocol allows at this point."""
