"""Where in the user's source a declaration or an equation stands."""

import os
import sys
from dataclasses import dataclass
from types import FrameType

_HERE = os.path.dirname(__file__) + os.sep
_NUMPY = f"{os.sep}numpy{os.sep}"


@dataclass(frozen=True)
class Location:
    file: str
    line: int

    def __str__(self) -> str:
        return f"{os.path.basename(self.file)}:{self.line}"


def users_frame() -> FrameType:
    """The innermost code being run that belongs neither to the language nor to numpy."""
    frame: FrameType = sys._getframe(1)
    while frame.f_back and (frame.f_code.co_filename.startswith(_HERE) or _NUMPY in frame.f_code.co_filename):
        frame = frame.f_back
    return frame


def caller() -> Location:
    frame = users_frame()
    return Location(frame.f_code.co_filename, frame.f_lineno)
