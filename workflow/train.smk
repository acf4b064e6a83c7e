# The workflow of `epistrata train`.
import sys
from pathlib import Path

from snakemake.utils import min_version


include: "rules/installed.smk"


from epistrata.config.load import load_config, parse_section
from epistrata.config.train import TrainConfig
from epistrata.core.errors import InputError
from epistrata.core.files import digest
from epistrata.planning.keys import code_key
from epistrata.training import corpus

min_version("9.20")

try:
    SETTINGS = parse_section(TrainConfig, config, Path([".", *workflow.overwrite_configfiles][-1]).parent)
    ANALYSES = {f"own_{at}": (path, load_config(path)) for at, path in enumerate(SETTINGS.analyses, 1)}
except InputError as error:
    sys.exit(f"Error: {error}")
config.update(SETTINGS.model_dump(mode="json"))
RESULTS, ENVIRONMENT = Path("results", SETTINGS.name), "../envs/environment.yaml"
PUBLIC = corpus.public_tables() if SETTINGS.public else {}
WEIGHTS = RESULTS / f"weights-{SETTINGS.last_date}.npz"
OWN_FILES = {
    name: [path, *(table.file for table in analysis.data.tables().values() if isinstance(table.file, Path))]
    for name, (path, analysis) in ANALYSES.items()
}


rule train:
    input:
        WEIGHTS,


rule fetch_corpus:
    """Runs where Snakemake does, so that compute nodes need no internet."""
    output:
        RESULTS / "downloads" / "{file}",
    log:
        RESULTS / "logs" / "fetch_{file}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        source=lambda wildcards: vars(corpus.sources()[wildcards.file]),
    script:
        "../scripts/fetch_source.py"


rule tidy_public:
    """One public table, read with the same code as any analysis's tables."""
    input:
        lambda wildcards: RESULTS / "downloads" / PUBLIC[wildcards.table],
    output:
        RESULTS / "public" / "{table}.parquet",
    log:
        RESULTS / "logs" / "tidy_{table}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1500,
        runtime=10,
    params:
        key=code_key("tidy", "training"),
    script:
        "../scripts/tidy_public.py"


rule tidy_own:
    """The cases of one of the user's analyses."""
    input:
        lambda wildcards: OWN_FILES[wildcards.table],
    output:
        RESULTS / "own" / "{table}.parquet",
    log:
        RESULTS / "logs" / "tidy_own_{table}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=3000,
        runtime=30,
    params:
        analysis=lambda wildcards: str(ANALYSES[wildcards.table][0]),
        key=code_key("tidy", "training"),
    script:
        "../scripts/tidy_own.py"


rule train_weights:
    """Simulates outbreaks, draws examples, and trains in TensorFlow."""
    input:
        [RESULTS / "public" / f"{table}.parquet" for table in PUBLIC],
        [RESULTS / "own" / f"{table}.parquet" for table in ANALYSES],
    output:
        RESULTS / "weights-{last_date}.npz",
    log:
        RESULTS / "logs" / "train_{last_date}.log",
    benchmark:
        RESULTS / "benchmarks" / "train_{last_date}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=3000,
        runtime=60,
    params:
        key=digest(code_key("training", "models/learned"), SETTINGS.seed, SETTINGS.steps),
    script:
        "../scripts/train_weights.py"


onsuccess:
    if WEIGHTS.exists():  # Other targets may have been asked for.
        print(
            f"To forecast with these weights, set learned.weights to {WEIGHTS.resolve()}", file=sys.stderr
        )
