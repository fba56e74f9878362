"""The files that ship with the package: the papers' specs, the examples and the schema."""

from pathlib import Path


def experiments() -> Path:
    """Inside the package when it is installed from a wheel; beside it in a checkout."""
    inside = Path(__file__).parent / "experiments"
    return inside if inside.is_dir() else Path(__file__).parent.parent / "experiments"
