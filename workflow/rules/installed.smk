# The Snakefile reads the config and the tables with the package, before any job or environment exists.
import sys

try:
    import epistrata.config.load
except ModuleNotFoundError as error:
    sys.exit(
        f"Error: Snakemake's Python has no module {error.name}. This workflow needs the package epistrata "
        "there, even with conda. In a clone of the workflow's repository, at the same version, run:\n"
        f"  {sys.executable} -m pip install ."
    )
