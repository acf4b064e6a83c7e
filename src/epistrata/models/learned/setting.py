"""Whether an analysis is of the kind that the network was trained on."""

from epistrata.config import Config
from epistrata.core.countries import find_country
from epistrata.models.learned.features import DISEASES

# The countries whose people mostly live north of 30° N, and so have their influenza in the northern winter.
_NORTHERN = """
AD AF AL AM AT AX AZ BA BE BG BM BY CA CH CN CY CZ DE DK DZ EE EG ES FI FO FR GB GE GG GI GL GR HR HU IE IL
IM IQ IR IS IT JE JO JP KG KP KR KZ LB LI LT LU LV LY MA MC MD ME MK MN MT NL NO PL PM PS PT RO RS RU SE SI
SJ SK SM SY TJ TM TN TR UA US UZ VA XK"""
# Their overseas parts that lie in the tropics or further south.
_OVERSEAS = """
FR-971 FR-972 FR-973 FR-974 FR-976 FR-BL FR-MF FR-NC FR-PF FR-TF FR-WF
US-AS US-GU US-HI US-MP US-PR US-UM US-VI"""


def is_northern(config: Config) -> bool:
    if config.learned.northern_seasons is not None:
        return config.learned.northern_seasons
    if config.calendar.country:
        code, subdivision = find_country(config.calendar.country, "calendar.country")
    elif config.data.country:
        code, subdivision = find_country(config.data.country, "data.country")
    else:
        return True
    return code in _NORTHERN.split() and f"{code}-{subdivision}" not in _OVERSEAS.split()


def disease_index(config: Config) -> int:
    """The disease's index in DISEASES, or −1."""
    preset = config.disease.preset if config.disease else None
    return DISEASES.index(preset) if preset in DISEASES else -1


def is_like_the_corpus(config: Config) -> bool:
    """Whether disease and place match the training data. If not, the network gets no disease or date."""
    return disease_index(config) >= 0 and is_northern(config)
