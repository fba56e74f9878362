"""The files that ship with the package: the papers' specs, the examples and the schema."""

from pathlib import Path


def experiments() -> Path:
    """Inside the package when it is installed from a wheel; beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / "experiments" if (package / "experiments").is_dir() else package.parent / "experiments"
