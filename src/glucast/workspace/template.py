"""The files that glucast gives a workspace: today's, and those that earlier releases gave in their place."""

from pathlib import Path

_SUPERSEDED = Path(__file__).parent / "superseded"  # <release>/<path>.txt, so that DVC and Git take no notice of them
_FILES = (
    "dvc.yaml",
    "params.yaml",
    "prefect.yaml",
    "flows/*.py",
    "pipelines/*/dvc.yaml",
    "pipelines/*/params.yaml",
    "data/README.md",
    ".gitignore",
    ".dvcignore",
    ".dvc/config",
    ".dvc/.gitignore",
)


def template_folder() -> Path:
    """A wheel carries the files. In a checkout they are the repository's own."""
    packed = Path(__file__).parents[1] / "_template"
    return packed if packed.is_dir() else Path(__file__).parents[3]


def template_files() -> dict[str, str]:
    """The text of each, by its path in a workspace."""
    folder = template_folder()
    paths = (path for pattern in _FILES for path in sorted(folder.glob(pattern)))
    return {path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8") for path in paths}


def superseded_texts(name: str) -> list[str]:
    return [path.read_text(encoding="utf-8") for path in sorted(_SUPERSEDED.glob(f"*/{name}.txt"))]
