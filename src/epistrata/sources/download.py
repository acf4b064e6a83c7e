"""The public source files, fetched once and checked."""

import os
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

import pooch
import requests

from epistrata.core.errors import InputError
from epistrata.core.files import StrPath, replacing

FOLDER_VARIABLE = "EPISTRATA_SOURCES"
_TIMEOUT_SECONDS = 30
_RETRIES = 2


@dataclass(frozen=True)
class Source:
    name: str
    url: str
    sha256: str


def on_github(name: str, repository: str, commit: str, sha256: str, path: str | None = None) -> Source:
    url = f"https://raw.githubusercontent.com/{repository}/{commit}/{quote(path or f'data/{name}')}"
    return Source(name, url, sha256)


ENGLAND = {
    "cases": on_github(
        "england_cases_by_5yr_age.rda",
        "ai4ci/ukc19",
        "94627432bb46b27b02b6f0b8870a9991cd85cdb8",
        "c853b06108e988cb48f28be8709f51df5027ccf4aaf6e9cdb88d07b966c6ff81",
    ),
    "report": on_github(
        "ukhsa_weekly_report_2023w01.xlsx",
        "gabrielbattcock/data_challenge",
        "bd14b10cb50c45e7f11be5761df5258294e5f90e",
        "0e8010db43714b021a9fc94e2a73b126b165f52e7365c8041c219b1c3157848e",
        "allData/2022-Influenza_excl.xlsx",
    ),
    "population": on_github(
        "population19_lsoa11.rda",
        "humaniverse/demographr",
        "d0417101e5cad5fe1eca059ac60859e9157a29d2",
        "714ab652b3549b86faee73dc965accc63d5fef2032d7a4679decf7b6353660ab",
    ),
    "deprivation": on_github(
        "imd2019_england_lsoa11.rda",
        "humaniverse/IMD",
        "2f6c9050afee99a40041eb63b02b6b0c58850704",
        "6eb52614c9a6b7c96c6b0276d472d61558bd607e1d4c6833edf43dcc0faaa4a6",
    ),
    "survey": on_github(
        "polymod.rda",
        "epiforecasts/socialmixr",
        "eb1fb979fb3314f011e458085be8951951d373e4",
        "d5bd0b6548895fa1c0295eaea680a3c07cdd53f2991d7af5384f995afc42a948",
    ),
}


def _on_respinow(path: str, sha256: str) -> Source:
    commit = "a66f3cf34b7ea533a2a13669f6f2ee01d84e2e16"
    return on_github(path.rpartition("/")[2], "KITmetricslab/RESPINOW-Hub", commit, sha256, path)


SARI = {
    "triangle": _on_respinow(
        "data/icosari/sari/reporting_triangle-icosari-sari.csv",
        "8d5cd6f8bb9cc8e779098a09d6e80a46f7b73073504b25830b7b76ea180c355d",
    ),
    "latest": _on_respinow(
        "data/icosari/sari/latest_data-icosari-sari.csv",
        "a306882cda7ebfb1c5aee8c756af383722d0e6df9c6ebe1d509c245d2d35e186",
    ),
}
_SARI_FORECASTS = {
    "2024-10-10": "88776509347e1bda0040999bfc8f3cbfdd9c8c888e8cd7c7294a9fb66f649451",
    "2024-10-17": "59e863e5e05dbd49083e243a89dba9bb06c7c8e3fd98afd05ca8a2ea353febdc",
    "2024-10-24": "c8811fb4873d7aca9519617b909e717f6bf5931f48fd7064d3aa7d6c657214e3",
    "2024-10-31": "ec0638c63549680985d0876ccc8c738c4b15a3b68c00d38093801e0339c51d67",
    "2024-11-07": "6a3b0ac9c0cb84d52f187aacc7c553ca1ed115176ea5252dd760e024fc783f8f",
    "2024-11-14": "c421d7d25f1885b3557879663cfdae831cfa03ce4f713873d5a6c3759d402067",
    "2024-11-21": "43eaab45fd2a1da11a0fd881a87e5eee7d8abadd5573cf20b8ba8ab22540b1fb",
    "2024-11-28": "9a62cf56f57dd0598516bbd2fe64d602fb38dd58cdf9d02bbd0db1a9238672c5",
    "2024-12-05": "60970093e6f1ecf598eefe399c933bf6aa9d9e8537188895cc5ccb97b666eea8",
    "2024-12-12": "dac37da9f1c2aae2c3b74423a737060c5ad6e81ae494e0a3fc7caad132576e1f",
    "2024-12-19": "fff5e2fb56809ae3a0cf012346415a68191e86e4fea89c426464235fb0368177",
    "2025-01-09": "94fdaf73aa4e3ff1076fff472b533990694a48de38cfb526a0042eb0f6ba4b42",
    "2025-01-16": "e7af75a5ac25a6e5bdf896247955e9f44cc488e739441c46c226f7842e14dddb",
    "2025-01-23": "c469b44a93f738c889af357e64b86cee6aea4f5059e7546327b646c1b617df3d",
    "2025-01-30": "d04e45d2c161e49429249f22c32638ef42dee89d8aabf63f3b607f916fd6f2d0",
    "2025-02-06": "5fb8115d74513494b202844700647f0aa4b655d293eff145f85d21ece5fd4710",
    "2025-02-13": "37c81d3a4c2bae647e0decd070077413d96da26637bb2420f9d1858d57588a9c",
    "2025-02-20": "0c340eb3e22a057ef49fc1a609d876de271f462aa16cbd78439b87b9ebc7b4d1",
    "2025-02-27": "fd0be5b2d4b9115f11dd61953b2d782c51c2a1fa17bc0f2c0bc03470555eb866",
    "2025-03-06": "94c1cdbbb8b7195bc9abaa4942cb48f699aad84a83d7dde6be4774dbc009b360",
    "2025-03-13": "fe22ab44c900cfc55bf585aecea54a6dc389205d069571218487c55fe075ad9b",
    "2025-03-20": "9dd0b44ebf701212d37dcf6288e6eac587fcb06aad484b2715e0e974cd77a676",
    "2025-03-27": "35ed15e65c950d85a0088938c637d4a14a08d9417b4d24433a20a8168f98314f",
}
SARI_PEERS = [
    _on_respinow(f"submissions/icosari/sari/KIT-MeanEnsemble/{day}-icosari-sari-KIT-MeanEnsemble.csv", sha256)
    for day, sha256 in _SARI_FORECASTS.items()
]
_FLUSIGHT_HUB = "cdcepi/FluSight-forecast-hub", "b311e926ca3995d0c16f5a3d626665959d52f387"
_FLUSIGHT = {
    "target-data/target-hospital-admissions.csv": (
        "a4993774bd1c2ac358b04a61dea5cb5c8bad6373c409068c141d49c31be519cb"
    ),
    "auxiliary-data/locations.csv": "be83c45ecaecc004fddf29e60c2116a94e1c6d300097e82049929032b3559811",
    "hub-config/admin.json": "390d7f11622e530906dff7c570b00a586fca0a37ada1b8e4dadb1f15a2921b7a",
    "hub-config/tasks.json": "dd1da1da7ca3c5dc117518a6eaafc2aac98fe9276d7449de2970b8db4fba9855",
    "hub-config/model-metadata-schema.json": (
        "ea878b1af3dccdd82ad241d4388485ece84252db97fe4c11bd44e09f48efd535"
    ),
}


def _on_midas(repository: str, commit: str, path: str, sha256: str) -> Source:
    return on_github(path.rpartition("/")[2], f"midas-network/{repository}", commit, sha256, path)


_RESOURCES = "covid19-smh-research_resources", "6f3e642253e5edf6e1083313de63b81c2594db1b"
_CALIFORNIA = [
    _on_midas(
        "covid19-smh-research",
        "047f1aec5953fdc86c8d3c73031571b149836ccf",
        "auxiliary-data/target-data/target_data_phase2.csv",
        "b47c366f97c60ee62af07d3600f627dc2aa2eb56836feb24ae9d89da9771ee2a",
    ),
    _on_midas(
        *_RESOURCES,
        "heterogeneities/population_data/population_data.csv",
        "91646b5381098a05cbafa56be4ac477c7234dc0769b2f73e22522e14d53f0f2d",
    ),
    _on_midas(
        *_RESOURCES,
        "heterogeneities/contact_matrix/california/contact_matrix/full_matrix_pandemic_ca.csv",
        "0a84d2e1874ea4d18e31dc696544646ee1003e209383a37d692de412fa802fdf",
    ),
]
TUTORIALS = {
    "california": _CALIFORNIA,
    "flu": [on_github(path, *_FLUSIGHT_HUB, sha256, path) for path, sha256 in _FLUSIGHT.items()],
}
BY_NAME = {source.name: source for source in (*ENGLAND.values(), *SARI.values(), *SARI_PEERS)}


def _download(source: Source, target: Path) -> None:
    with TemporaryDirectory(dir=target.parent) as folder:
        cache = pooch.create(
            folder, "", registry={source.name: None}, urls={source.name: source.url}, retry_if_failed=_RETRIES
        )
        downloaded = cache.fetch(source.name, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS))
        shutil.copyfile(downloaded, target)  # A move would keep the temporary file's owner-only permissions.


def fetch(source: Source, target: StrPath) -> None:
    """Copy the file from a folder that EPISTRATA_SOURCES names or, if that is not set, download it."""
    folder = os.environ.get(FOLDER_VARIABLE)
    with replacing(target) as scratch:
        if folder:
            names = source.name, Path(source.name).name
            places = [Path(directory, name) for directory in folder.split(os.pathsep) for name in names]
            origin = str(next(filter(Path.is_file, places), places[0]))
            if not Path(origin).is_file():
                raise InputError(f"{origin}: is missing. Fetch {source.url} and save it under that name.")
            shutil.copyfile(origin, scratch)
        else:
            origin = source.url
            try:
                _download(source, scratch)
            except requests.RequestException as error:
                cause = type(error).__name__ if error.response is None else error.response.status_code
                raise InputError(
                    f"{source.name}: the download failed ({cause}). Fetch {source.url} elsewhere, save it as "
                    f"{source.name} in a folder, and set {FOLDER_VARIABLE} to that folder."
                ) from error
        if (checksum := pooch.file_hash(str(scratch))) != source.sha256:
            raise InputError(
                f"{origin}: has the SHA-256 checksum {checksum}, not {source.sha256}, so it is damaged or "
                f"another version. Fetch {source.url} again."
            )


def fetch_missing(sources: Iterable[Source], folder: Path) -> None:
    for source in sources:
        target = folder / source.name
        if not target.is_file() or pooch.file_hash(str(target)) != source.sha256:
            fetch(source, target)
