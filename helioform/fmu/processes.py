"""Starting a helper process in a way that needs no `__main__` guard in the user's script."""

import sys
from pathlib import Path

import helioform


def python_running(module: str) -> list[str]:
    """The command that calls `main()` of one of our modules, and imports nothing from the working folder."""
    code = f"import sys; sys.path.append(sys.argv[1]); from {module} import main; main()"
    return [sys.executable, "-P", "-c", code, str(Path(helioform.__file__).parent.parent)]
