"""Where the workflow's own files are."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# A wheel holds them inside the package. A checkout has them at the top.
BUNDLED = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]
