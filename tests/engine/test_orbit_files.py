"""Orbits from catalogues. The same elements, typed as a TLE, are checked against Skyfield in test_orbits.py."""

import itertools
import json
import re

import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.exporter import export_omm, export_tle
from sky import STATION

from fadeline.engine import ScenarioError, load_scenario
from fadeline.engine.nodes.trajectories.building import trajectory_of

NUMBERS = itertools.count()
OMM = export_omm(Satrec.twoline2rv(*STATION), "ISS (ZARYA)")
OTHER = OMM | {"OBJECT_NAME": "OTHER", "OBJECT_ID": "2020-001A", "NORAD_CAT_ID": 123456789, "INCLINATION": 97}
OLDER = OMM | {"EPOCH": "2013-06-01T00:00:00"}


def another_tle():
    satellite = Satrec.twoline2rv(*(line[:2] + "00007" + line[7:] for line in STATION))
    return "\n".join(export_tle(satellite))


def table(*messages, between=","):
    return "\n".join(between.join(map(str, row)) for row in (OMM, *(one.values() for one in messages)))


def xml(*messages):
    bodies = ("".join(f"<{key}>{value}</{key}>" for key, value in one.items()) for one in messages)
    return f"<ndm>{''.join(f'<omm><segment>{body}</segment></omm>' for body in bodies)}</ndm>"


def places_m(keys):
    orbit = f"nodes.sat.trajectory.orbit={{{keys}, start_time=2014-01-23T06:23:37Z}}"
    node = load_scenario("identity", overrides=["origin={latitude_deg=45, longitude_deg=7}", orbit]).nodes["sat"]
    return trajectory_of(node).position_m(np.array([0.0, 300, 5000]))


@pytest.fixture
def from_file(tmp_path):
    def read(text, keys=""):
        (path := tmp_path / f"catalogue{next(NUMBERS)}").write_text(text)
        return places_m(f"file='{path}'{keys and ', '}{keys}")

    return read


TLES = f"OTHER\r\n{another_tle()}\r\n0 ISS (ZARYA)   \r\n" + "\r\n".join(STATION)
FORMS = {
    "two lines": ("\n".join(STATION), ""),
    "TLEs, by name": (TLES, "satellite='iss (zarya)'"),
    "TLEs, by number": (TLES, "satellite=25544"),
    "JSON": (json.dumps(OMM), ""),
    "JSON of texts, by designator": (
        json.dumps([OTHER, {key: str(value) for key, value in OMM.items()}]),
        "satellite='1998-067A'",
    ),
    "JSON, the nearest epoch": (json.dumps([OLDER, OMM, OLDER]), ""),
    "a nine-digit number": (json.dumps([OMM | {"NORAD_CAT_ID": 987654321}, OTHER]), "satellite=987654321"),
    "CSV": (table(OTHER, OMM), "satellite=25544"),
    "CSV with decimal commas": (table(OMM, between=";").replace(".", ","), ""),
    "XML": (xml(OTHER, OMM), "satellite=25544"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_catalogues_satellite_is_the_one_typed_as_a_tle(from_file, form):
    np.testing.assert_allclose(from_file(*FORMS[form]), places_m(f"tle={STATION}"), atol=0.5)


REFUSED = [
    (TLES, "", "has 2 satellites: 'OTHER (7)', 'ISS (ZARYA) (25544)'. Choose one by its name or number"),
    (TLES, "satellite='ISS'", "has no satellite 'ISS'. It has 'ISS (ZARYA) (25544)'."),
    (TLES[:-3] + "999", "satellite=25544", "line 5: in these elements, line 2 does not match its checksum"),
    (json.dumps(OMM | {"MEAN_ELEMENT_THEORY": "SGP4-XP"}), "", "SGP4 needs SGP4"),
    (json.dumps(OMM | {"ECCENTRICITY": None}), "", "entry 1: in these elements, ECCENTRICITY should be a number"),
    ("[" * 100_000, "", "nested too deeply"),
    ("No GP data found", "", "has no satellite"),
    (TLES, f"tle={STATION}", "orbit.file: is for a file, in place of tle"),
]


@pytest.mark.parametrize(("text", "keys", "words"), REFUSED, ids=[one[2] for one in REFUSED])
def test_a_catalogue_that_cannot_be_used_names_the_fix(from_file, text, keys, words):
    with pytest.raises(ScenarioError, match=re.escape(words)):
        from_file(text, keys)
