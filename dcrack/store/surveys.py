"""surveys.json: the sums from which a calibration's 3D quantities follow, as far as it has come."""

from dcrack.store.files import Location, exists, join, read_json, write_json

SURVEYS_NAME = "surveys.json"
_KIND, _VERSION = "surveys", 1

Survey = list[list[float]]
"""The rows of one particle."""


class SurveyLog:
    """Each key stands for all that its surveys depend on."""

    def __init__(self, run: Location) -> None:
        self._location = join(run, SURVEYS_NAME)
        self._surveys: dict[str, list[Survey]] = {}
        if exists(self._location):
            self._surveys = read_json(self._location, _KIND, _VERSION)["surveys"]

    def read(self, key: str) -> list[Survey]:
        return list(self._surveys.get(key, ()))

    def append(self, key: str, survey: Survey) -> None:
        self._surveys.setdefault(key, []).append(survey)
        write_json(self._location, _KIND, _VERSION, {"surveys": self._surveys})
