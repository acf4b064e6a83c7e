import pytest

from epistrata.config import parse_config
from epistrata.tidy.prepare import prepare

POPULATION = "age_group,deprivation,population\n0-19,1,1000\n0-19,2,3000\n20+,1,5000\n20+,2,7000\n"
CONTACTS = "participant_age,contact_age,contacts\n0-19,0-19,5\n0-19,20+,3\n20+,0-19,1\n20+,20+,4.5\n"
CASES = "date,age_group,deprivation,cases\n2024-03-12,0-19,1,1\n2024-03-12,20+,2,1200\n2024-03-13,0-19,2,3\n"


@pytest.fixture
def read(tmp_path):
    """Read the three tables. Each argument is a file's contents, or those and its settings."""

    def run(cases=CASES, population=POPULATION, contacts=CONTACTS, areas=None, **settings):
        for key, value in {
            "cases": cases,
            "population": population,
            "contacts": contacts,
            "areas": areas,
        }.items():
            if value is not None:
                contents, options = value if isinstance(value, tuple) else (value, {})
                (tmp_path / f"{key}.csv").write_bytes(
                    contents.encode() if isinstance(contents, str) else contents
                )
                settings[key] = {"file": f"{key}.csv", **options}
        return prepare(parse_config({"name": "test", "data": settings}, tmp_path).data)

    run.cases, run.population, run.contacts = CASES, POPULATION, CONTACTS
    return run
