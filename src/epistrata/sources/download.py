"""The public source files, fetched once and checked."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pooch
import requests

from epistrata.errors import InputError
from epistrata.files import StrPath, replacing

FOLDER_VARIABLE = "EPISTRATA_SOURCES"
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class Source:
    name: str
    url: str
    sha256: str


def _on_github(name: str, repository: str, commit: str, sha256: str, path: str | None = None) -> Source:
    url = f"https://raw.githubusercontent.com/{repository}/{commit}/{path or f'data/{name}'}"
    return Source(name, url, sha256)


ENGLAND = {
    "cases": _on_github(
        "england_cases_by_5yr_age.rda",
        "ai4ci/ukc19",
        "94627432bb46b27b02b6f0b8870a9991cd85cdb8",
        "c853b06108e988cb48f28be8709f51df5027ccf4aaf6e9cdb88d07b966c6ff81",
    ),
    "report": _on_github(
        "ukhsa_weekly_report_2023w01.xlsx",
        "gabrielbattcock/data_challenge",
        "bd14b10cb50c45e7f11be5761df5258294e5f90e",
        "0e8010db43714b021a9fc94e2a73b126b165f52e7365c8041c219b1c3157848e",
        "allData/2022-Influenza_excl.xlsx",
    ),
    "population": _on_github(
        "population19_lsoa11.rda",
        "humaniverse/demographr",
        "d0417101e5cad5fe1eca059ac60859e9157a29d2",
        "714ab652b3549b86faee73dc965accc63d5fef2032d7a4679decf7b6353660ab",
    ),
    "deprivation": _on_github(
        "imd2019_england_lsoa11.rda",
        "humaniverse/IMD",
        "2f6c9050afee99a40041eb63b02b6b0c58850704",
        "6eb52614c9a6b7c96c6b0276d472d61558bd607e1d4c6833edf43dcc0faaa4a6",
    ),
    "survey": _on_github(
        "polymod.rda",
        "epiforecasts/socialmixr",
        "eb1fb979fb3314f011e458085be8951951d373e4",
        "d5bd0b6548895fa1c0295eaea680a3c07cdd53f2991d7af5384f995afc42a948",
    ),
}


def fetch(source: Source, target: StrPath) -> None:
    """Copy the file from the folder that EPISTRATA_SOURCES names or, if that is not set, download it."""
    folder = os.environ.get(FOLDER_VARIABLE)
    with replacing(target) as scratch:
        if folder:
            origin = str(Path(folder, source.name))
            if not Path(origin).is_file():
                raise InputError(f"{origin}: is missing. Fetch {source.url} and save it under that name.")
            shutil.copyfile(origin, scratch)
        else:
            origin = source.url
            try:
                pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(source.url, str(scratch), None)
            except requests.RequestException as error:
                cause = type(error).__name__ if error.response is None else error.response.status_code
                raise InputError(
                    f"{source.name}: the download failed ({cause}). Fetch {source.url} elsewhere, save it as "
                    f"{source.name} in a folder, and set {FOLDER_VARIABLE} to that folder."
                ) from error
        if (found := pooch.file_hash(str(scratch))) != source.sha256:
            raise InputError(
                f"{origin}: has the SHA-256 checksum {found}, not {source.sha256}, so it is damaged or "
                f"another version. Fetch {source.url} again."
            )
