"""Where the shipped configs and device profiles are."""

from pathlib import Path


def shipped(folder: str) -> dict[str, Path]:
    """The YAML files of ``configs`` or ``devices``, by name, in a checkout or in a wheel."""
    package = Path(__file__).parent
    root = package / "_data" if (package / "_data").is_dir() else package.parent
    return {path.stem: path for path in sorted((root / folder).glob("*.yaml"))}
