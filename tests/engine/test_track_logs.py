"""Loggers' and simulators' files. Each is written from one straight drive, which must come back."""

import gzip
import io
import itertools
import re
import subprocess
import sys
import warnings
import zipfile
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fadeline.engine import ScenarioError, load_scenario
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.files.source import Source
from fadeline.engine.scenario.files.timestamps import Times
from fadeline.engine.scenario.origin import Origin
from fadeline.engine.scenario.track_files.fixes import Fixes
from fadeline.engine.scenario.track_files.reading import Options, course_of

START_M, VELOCITY_MPS = np.array([100.0, 50, 30]), np.array([12.0, 5, 0])
DEGREE_M = np.array([78_846.8, 111_131.8])  # at 45 degrees on WGS 84, from the tables
SECONDS = range(40)
NUMBERS = itertools.count()


def at(t):
    return START_M + t * VELOCITY_MPS


def degrees(t, off_m=0, side=1):
    """The latitude and longitude, from an origin at 45 N 7 E or, with a side of -1, at 45 S 7 W."""
    east, north, _ = at(t)
    return 45 * side + (north + off_m) / DEGREE_M[1], 7 * side + east / DEGREE_M[0]


def stamp(t):
    return f"2024-03-01T12:{int(t) // 60:02}:{int(t) % 60:02}Z"


def table(header, row, times=SECONDS):
    return "\n".join([header, *(",".join(map(str, row(t))) for t in times)]) + "\n"


@pytest.fixture
def load(tmp_path):
    def loaded(content, keys="", *overrides, side=1):
        """The scenario's nodes, and its warnings."""
        path = tmp_path / f"log{next(NUMBERS)}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        origin = f"origin={{latitude_deg={45 * side}, longitude_deg={7 * side}, height_m=0}}"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            keys = f"nodes.car.trajectory={{file='{path}'{keys and ', '}{keys}}}"
            nodes = load_scenario("identity", overrides=[origin, keys, *overrides]).nodes
        return nodes, " ".join(str(one.message) for one in caught)

    return loaded


def assert_is_the_drive(node, first_s=1, last_s=34):
    times_s, way = np.arange(first_s, last_s, 0.25), trajectory_of(node)
    np.testing.assert_allclose(way.position_m(times_s), [at(t) for t in times_s], atol=0.3)
    np.testing.assert_allclose(way.velocity_mps(times_s) - VELOCITY_MPS, 0, atol=0.2)


def gpx(*tracks):
    """The first point is on line 2."""

    def point(t, off_m=0, timed=True):
        time = f"<time>{stamp(t)}</time>" * timed
        return '\n<trkpt lat="{}" lon="{}"><ele>30</ele>{}</trkpt>'.format(*degrees(t, off_m), time)

    body = "".join(f"<trk><trkseg>{''.join(point(*one) for one in track)}</trkseg></trk>" for track in tracks)
    return f'<gpx version="1.1">{body}</gpx>'


def nmea(side=1):
    """GGA and RMC for each second, across midnight."""

    def sentence(body):
        return f"${body}*{reduce(lambda a, b: a ^ b, body.encode()):02X}\r\n"

    def minutes(value, width, letters):
        return f"{int(abs(value)):0{width}}{abs(value) % 1 * 60:09.6f},{letters[value < 0]}"

    text = ""
    for t in SECONDS:
        clock, date = (f"2359{50 + t}.00", "290224") if t < 10 else (f"0000{t - 10:02}.00", "010324")
        latitude, longitude = map(float, degrees(t, side=side))
        place = f"{minutes(latitude, 2, 'NS')},{minutes(longitude, 3, 'EW')}"
        text += sentence(f"GNGGA,{clock},{place},1,09,0.9,30.0,M,48.0,M,,") + sentence("GPGSV,1,1,00")
        text += sentence(f"GNRMC,{clock},A,{place},25.3,67.4,{date},,,A")
    return text


def kml(body):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="x"><Document>{body}</Document></kml>'


def coordinates(t, between=","):
    return between.join(map(str, (*degrees(t)[::-1], 30)))


def zipped(text):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", text)
    return data.getvalue()


def fcd(place=lambda t: at(t)[:2], others=""):
    vehicle = '<vehicle id="car" x="{}" y="{}" z="30" speed="13"/>'
    steps = (f'<timestep time="{t}">{vehicle.format(*place(t))}{others * (t > 4)}</timestep>\n' for t in SECONDS)
    return f"<?xml version='1.0'?>\n<!-- <configuration/> -->\n<fcd-export>{''.join(steps)}</fcd-export>"


def with_sides(t):
    latitude, longitude = degrees(t, side=-1)
    return t, -latitude, "S", -longitude, "W", 30


def in_minutes(value, letter):
    return f"{int(value)}°{int(value % 1 * 60)}'{value * 60 % 1 * 60:.5f}''{letter}"


def ned(t):
    return at(t)[1], at(t)[0], -30


WHEN = "".join(f"<when>{stamp(t)}</when>" for t in SECONDS)
TRACK = kml(
    f"<Placemark><gx:Track>{WHEN}{''.join(f'<gx:coord>{coordinates(t, chr(32))}</gx:coord>' for t in SECONDS)}"
    "</gx:Track></Placemark>"
)
STAMPED = "<Placemark><TimeStamp><when>{}</when></TimeStamp><Point><coordinates>{}</coordinates></Point></Placemark>"
LINE = (
    f"<Placemark><LineString><coordinates>{' '.join(map(coordinates, SECONDS))}</coordinates></LineString></Placemark>"
)
NS2 = "$node_(4) set X_ 100\n$node_(4) set Y_ 50\n$node_(4) set Z_ 30\n$god_ set-dist 0 1 2\n"
PLAIN = table("t,x,y,z", lambda t: (t, *at(t)))
SINCE_BOOT = table("timestamp,x,y,z", lambda t: (20_321_000 + 10**6 * t, *at(t)))
FLEET = "t,who,x,y,z\n" + "".join(f"{t},a,{at(t)[0]},{at(t)[1]},30\n{t},b,{-5 * t},-300,2\n" for t in SECONDS)

CLEAN = {
    "a drone's, in feet above the take-off": (
        table(
            "time(millisecond),datetime(utc),latitude,longitude,altitude(feet),height_above_takeoff(feet)",
            lambda t: (1000 * t, stamp(t), *degrees(t), 2000, 30 / 0.3048),
        ),
        "",
    ),
    "degrees, minutes and seconds": (
        table("t,lat,lon,alt", lambda t: (t, *map(in_minutes, degrees(t), "NE"), 30)),
        "",
    ),
    "PX4's": (table("timestamp,timestamp_sample,x,y,z", lambda t: (20_321_000 + 10**6 * t, 0, *ned(t))), ""),
    "an older PX4's": (
        table(
            "timestamp,time_utc_usec,lat,lon,alt",
            lambda t: (10**6 * t, 0, *(round(1e7 * one) for one in degrees(t)), 30_000),
        ),
        "",
    ),
    "stated axes": (table("t,x,y,z", lambda t: (t, *ned(t))), "axes='ned'"),
    "a stated unit": (SINCE_BOOT, "units={time='us'}"),
    "a spreadsheet's days": (table("t,x,y,z", lambda t: (45352.5 + t / 86400, *at(t))), "units={time='d'}"),
    "no header": (
        table("", lambda t: (*(round(1e7 * one) for one in degrees(t)), "ok", t, 30)),
        "columns={latitude=1, longitude=2, time=4, up=5}, units={latitude='degE7', longitude='degE7'}",
    ),
    "stated titles": (
        table("Zeit,Ost [km],Nord,Höhe", lambda t: (t, at(t)[0] / 1e3, *at(t)[1:])),
        "columns={time='zeit', east='Ost [km]', north='Nord', up='Höhe'}",
    ),
    "a stated decimal mark": (
        table("t;x (mm);y;z", lambda t: [f"{t};{100 + 12 * t}.000;{50 + 5 * t};30"]),
        "decimal_mark=','",
    ),
    "a stated order of dates": (
        table("t,x,y,z", lambda t: (f"1/2/24 23:59:{50 + t}" if t < 10 else f"2/2/24 0:00:{t - 10:02}", *at(t))),
        "date_order='dmy'",
    ),
    "a stated start": (table("t,x,y,z", lambda t: (t + 5000, *at(t))), "start_s=5000"),
    "a chosen vehicle": (FLEET, "vehicle='a'"),
    "GPX tracks out of order": (gpx([(t,) for t in SECONDS[20:]], [(t,) for t in SECONDS[:20]]), ""),
    "NMEA": (nmea(), "start_time=2024-02-29T23:59:50Z"),
    "a KML track": (TRACK, ""),
    "KMZ": (zipped(TRACK), ""),
    "KML points": (kml(LINE + "".join(STAMPED.format(stamp(t), coordinates(t)) for t in SECONDS)), ""),
    "a KML line": (kml(LINE), "speed_mps=13"),
    "SUMO's": (gzip.compress(fcd().encode()), ""),
    "SUMO's in degrees": (fcd(lambda t: degrees(t)[::-1]), ""),
    "ns-2": (NS2 + '$ns_ at 0.0 "$node_(4) setdest 1300 550 13"', "vehicle=4"),
}


@pytest.mark.parametrize("form", CLEAN)
def test_a_sound_log_is_followed_without_a_warning(load, form):
    nodes, said = load(*CLEAN[form])
    assert_is_the_drive(nodes["car"])
    assert not said


@pytest.mark.parametrize(
    "content",
    [
        table("t,LATITUDE,N/S,LONGITUDE,E/W,alt", with_sides),
        table("t,lat,,lon,,alt", with_sides),
        table("t,LATITUDE N/S,LONGITUDE E/W,alt", with_sides).replace(",S", "S").replace(",W", "W"),
        nmea(side=-1),
    ],
    ids=["columns", "untitled columns", "cells", "NMEA"],
)
def test_south_and_west_are_negative(load, content):
    assert_is_the_drive(load(content, side=-1)[0]["car"])


def logged(place, times=SECONDS):
    return table("time,lat,lon,alt", lambda t: (stamp(t), *place(t), 30), times)


FLAWED = {
    "a position renewed every 5 s": (logged(lambda t: degrees(t // 5 * 5)), "32 stale repeat.*line 3"),
    "the same in metres": (table("t,x,y,z", lambda t: (t, *at(t // 5 * 5))), "32 stale repeat"),
    "a bad fix": (logged(lambda t: degrees(t, 80 * (t == 12))), "1 bad fix.*line 14"),
    "a run of them": (gpx([(t, 900 * (12 <= t < 16)) for t in SECONDS]), "4 bad fix.*line 14"),
    "a bad last one": (logged(lambda t: degrees(t, 900 * (t == 39))), "1 bad fix.*line 41"),
    "zeros for no fix": (logged(lambda t: (0, 0) if 8 < t < 12 else degrees(t)), "3 position.*latitude 0"),
    "whole seconds at 4 Hz": (logged(degrees, np.arange(0, 40, 0.25)), "120 position.*time of the one before"),
    "rows out of order": (logged(degrees, [*SECONDS[::2], *SECONDS[1::2]]), "line 22: .*sorted"),
    "a code for no fix": (table("t,x,y,z,fix", lambda t: (t, *at(t + 9 * (t == 7)), 3 * (t != 7))), "no fix.*line 9"),
    "a spreadsheet's error": (PLAIN.replace("\n3,", "\n#N/A,"), "no time, the first on line 5"),
    "an error elsewhere": (PLAIN.replace("136.0", "#WERT!"), "no position, the first on line 5"),
    "a last row cut short": (PLAIN + "40,580.0,2", "no position, the first on line 42"),
    "a drawn track beside it": (gpx([(0, 500, False), (9, 500, False)], [(t,) for t in SECONDS]), "2 point.*<time>"),
    "a wrong checksum": (nmea().replace("000005.00,45", "000005.00,46"), "1 sentence.*checksum, the first on line 46"),
}


@pytest.mark.parametrize("form", FLAWED)
def test_what_a_logger_got_wrong_is_left_out_and_named(load, form):
    content, message = FLAWED[form]
    nodes, said = load(content)
    assert_is_the_drive(nodes["car"])
    assert re.search(message, said)


def test_a_log_that_begins_with_the_last_known_position_does_not_race_away_from_it(load):
    nodes, _ = load(logged(lambda t: degrees(0, 2000) if t < 1 else degrees((t - 1) // 5 * 5 + 1)))
    assert_is_the_drive(nodes["car"], first_s=2)
    assert trajectory_of(nodes["car"]).top_speed_mps < 13.1


def test_a_true_stop_is_no_stale_repeat(load):
    nodes, said = load(logged(lambda t: degrees(min(t, 10) + max(t - 25, 0))), "smoothing_s=0")
    assert np.abs(trajectory_of(nodes["car"]).position_m(np.arange(10.0, 25)) - at(10)).max() < 0.1
    assert not said


def test_keys_keep_repeats_and_bad_fixes(load):
    nodes, said = load(logged(lambda t: degrees(t // 5 * 5)), "smoothing_s=0, repeated_positions='standing'")
    np.testing.assert_allclose(trajectory_of(nodes["car"]).position_m(np.array([14.0]))[0], at(10), atol=0.1)
    assert "left out" not in said
    nodes, said = load(logged(lambda t: degrees(t, 80 * (t == 12))), "smoothing_s=0, bad_fixes='keep'")
    assert trajectory_of(nodes["car"]).position_m(np.array([12.0]))[0, 1] == pytest.approx(at(12)[1] + 80, abs=0.1)
    assert not said


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (table("t,x,y,z", lambda t: (t, *ned(t))), 'axes = "ned"'),
        (table("t,x,y,z", lambda t: (1000 * t, *at(t))), 'units = { time = "ms" }'),
        (table("t,x,y,z", lambda t: (t, *degrees(t)[::-1], 2)), 'longitude = "x"'),
        (table("t,x,y,z", lambda t: (t, *at(t + 50 * (t == 12)))), "line 14: is far off the track"),
        (logged(lambda t: degrees(t, 500 * (t >= 20))), "line 22: the track jumps by 505 m"),
        (logged(degrees).replace("2024", "2000", 1), "line 3: comes 8766 day(s) after"),
    ],
    ids=["down", "milliseconds", "degrees", "a spike in metres", "a lasting jump", "no date yet"],
)
def test_an_unlikely_result_names_its_likely_cause(load, content, words):
    assert words in load(content)[1]


def test_a_bad_fix_is_named_when_a_speed_replaces_the_times(load):
    assert "line 14: is far off" in load(logged(lambda t: degrees(t, 900 * (t == 12))), "speed_mps=5")[1]


DEEP = "<kml>" + "<Folder>" * 100
REFUSED = [
    (SINCE_BOOT, "", 'microseconds.*time = "us"'),
    (FLEET, "", "2 vehicles in column 'who'.*vehicle = \"a\""),
    (FLEET.replace("136.0", ""), "speed_mps=13", "2 vehicles in column 'who'"),
    (FLEET, "vehicle='c'", "no vehicle 'c'.*'a', 'b'"),
    (FLEET, "columns={vehicle=false}", "line 3: has the time of line 2.*columns.vehicle"),
    (FLEET, "vehicle='*'", "Add a count"),
    (PLAIN, "columns={tiem=1}", 'Did you mean "time"'),
    (PLAIN, "columns={time='clock'}", "no column 'clock'.*'t', 'x'"),
    (PLAIN, "columns={time=0}", "numbers from 1"),
    (PLAIN, "units={time='km'}", "units.time cannot be 'km'"),
    (TRACK, "axes='ned'", "is no table"),
    (gpx([(0,), (9,)], [(1, 50), (8, 50)]), "", "2 tracks: '1', '2'"),
    (NS2 + '$ns_ at 5 "$node_(4) set X_ 900"', "", "line 5: node 4 jumps"),
    ('$ns_ at 5 "$node_(4) setdest 1 2 3"', "", "node 4 has no start"),
    ("<routes/>", "", "not GPX, KML or SUMO"),
    ('<!DOCTYPE kml [<!ENTITY a SYSTEM "other.txt">]><kml>&a;</kml>', "", "entities"),
    (DEEP, "", "nested deeper than the limit of 64"),
    (gzip.compress(PLAIN.encode())[:-20], "", "damaged archive"),
]


@pytest.mark.parametrize(("content", "keys", "message"), REFUSED, ids=[one[2] for one in REFUSED])
def test_a_refusal_names_the_cause_and_the_key(load, content, keys, message):
    with pytest.raises(ScenarioError, match=message):
        load(content, keys)


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_the_limit_of_size_holds_unpacked(load, pack, monkeypatch):
    monkeypatch.setattr("fadeline.engine.scenario.track_files.reading.MAX_FILE_BYTES", 2**20)
    with pytest.raises(ScenarioError, match="unpacks to more than the limit of 1 MiB"):
        load(pack(b" " * 2**21))


def test_one_file_drives_a_group_in_the_order_in_which_its_vehicles_appear(load):
    nodes, _ = load(fcd(others='<person id="a" x="7" y="8" z="1"/>'), "vehicle='*'", "nodes.car.count=2")
    assert_is_the_drive(nodes["car1"])
    np.testing.assert_allclose(trajectory_of(nodes["car2"]).position_m(np.array([0.0, 20])), [[7, 8, 1]] * 2)


def test_an_ns2_node_turns_when_told_and_waits_where_it_arrives(load):
    orders = '$ns_ at 2 "$node_(4) setdest 1100 50 10"\n$ns_ at 12 "$node_(4) setdest 200 150 5"\n'
    way = trajectory_of(load(NS2 + orders + '$ns_ at 60 "$node_(4) setdest 0 150 20"')[0]["car"])
    corners_s, east_m, north_m = [2, 12, 32, 60, 70], [100, 200, 200, 200, 0], [50, 50, 150, 150, 150]
    times_s = np.arange(0, 80, 0.05)
    expected_m = np.transpose([np.interp(times_s, corners_s, axis) for axis in (east_m, north_m)])
    assert np.abs(way.position_m(times_s)[:, :2] - expected_m).max() < 0.6
    assert way.top_speed_mps < 22


def test_check_says_what_was_understood(tmp_path):
    (tmp_path / "drive.csv").write_text(CLEAN["a stated unit"][0].replace("136.0", "#N/A"))
    keys = "nodes.car.trajectory={file='drive.csv', units={time='us'}}"
    command = [sys.executable, "-m", "fadeline.emulator", "check", "--quick", "identity", "--set", keys]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    for words in ("time from 'timestamp' in us", "left out 1 row(s)", "507 m in 39.0 s", "top speed 13.0 m/s"):
        assert words in said


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.sampled_from([1, 1, 1, 0, 0.01, -1, 7, 4000]), st.sampled_from([0, 0, 0.1, 13, 70, 900, -900])),
        min_size=2,
        max_size=40,
    ),
    st.booleans(),
    st.sampled_from([None, "stale"]),
    st.sampled_from([None, "drop"]),
)
def test_any_mix_of_flaws_gives_rising_times_or_a_refusal(steps, geodetic, repeats, bad_fixes):
    times_s, east_m = np.cumsum(steps, axis=0, dtype=float).T
    level = (45 + 0 * east_m, 7 + east_m / DEGREE_M[0]) if geodetic else (east_m, 0 * east_m)
    fixes = Fixes(Source(Path("log"), np.arange(len(steps))), np.c_[*level, 2 + 0 * east_m], geodetic, Times(times_s))
    origin = Origin(latitude_deg=45, longitude_deg=7) if geodetic else None
    try:
        course = course_of(fixes, origin, Options(repeated_positions=repeats, bad_fixes=bad_fixes))
    except ScenarioError:
        return
    assert len(course.times_s) > 1
    assert np.diff(course.times_s).min() > 0
    assert np.isfinite(course.places_m).all()


def course(load, content, keys=""):
    nodes, said = load(content, keys)
    return nodes["car"].trajectory.course, said


@pytest.mark.parametrize("rows", [12, 30])
@pytest.mark.parametrize("geodetic", [False, True])
def test_climbs_between_waypoints_are_kept(load, rows, geodetic):
    def row(k):
        return 5 * k, *(degrees(k // 3 * 3) if geodetic else at(k // 3 * 3)[:2]), 25 if k % 3 == 1 else 5

    taken, said = course(load, table("t,lat,lon,alt" if geodetic else "t,x,y,z", row, range(rows)), "smoothing_s=0")
    np.testing.assert_allclose(taken.places_m[:, 2], [5, 25, 5] * (rows // 3))
    assert not said


def test_a_drone_that_rises_before_it_sets_off_keeps_its_rise(load):
    taken, said = course(load, table("t,lat,lon,alt", lambda t: (t, *degrees(max(t - 14, 0)), 2 * min(t, 14) + 2)))
    np.testing.assert_allclose(taken.places_m[7], [100, 50, 16], atol=0.1)
    assert not said


def test_stops_between_a_few_waypoints_are_kept(load):
    taken, said = course(load, logged(lambda t: degrees(12 * (t >= 20)), [0, 10, 20, 30]))
    np.testing.assert_allclose(taken.places_m, [at(0), at(0), at(12), at(12)], atol=0.1)
    assert not said


def test_a_drifting_altitude_does_not_hide_stale_positions(load):
    nodes, said = load(table("t,lat,lon,alt", lambda t: (t, *degrees(t // 5 * 5), 30 + t / 200)))
    assert_is_the_drive(nodes["car"])
    assert "32 stale repeat" in said


@pytest.mark.parametrize("keys", ["", "speed_mps=10"])
def test_names_of_waypoints_and_cells_are_no_vehicles(load, keys):
    corners = [(10, 0, 2), (110, 0, 2), (110, 100, 2), (10, 100, 2)]
    taken, said = course(load, table("t,x,y,z,name", lambda k: (10 * k, *corners[k % 4], k % 4), range(13)), keys)
    np.testing.assert_allclose(taken.places_m, [corners[k % 4] for k in range(13)])
    assert not said
    nodes, said = load(table("t,lat,lon,alt,ID", lambda t: (t, *degrees(t), 30, t // 8 % 2)), keys.replace("10", "13"))
    assert_is_the_drive(nodes["car"])
    assert not said


def test_two_vehicles_that_report_in_turn_are_not_taken_for_one_in_silence(load):
    def pair(step_s):
        return table("t,x,y,z,id", lambda k: (k * step_s, k * step_s, 30 * (k % 2), 2, k % 2))

    with pytest.raises(ScenarioError, match=r"2 vehicles.*vehicle = false"):
        load(pair(0.5))
    assert "perhaps has 2 vehicles" in load(pair(5))[1]


def test_a_short_last_row_keeps_a_cell_that_may_be_whole(load):
    taken, said = course(load, table("t,x,y,z,note", lambda t: (t, *at(t), "a"), range(4)) + "4,148,70,39")
    assert taken.places_m[-1].tolist() == [148, 70, 39]
    assert "line 6: may be cut short in '39', which is kept" in said
    assert course(load, "t,x,y,z\n0,0,0,2\n1,10,0,2\n2,20,5")[0].places_m[-1].tolist() == [20, 5, 2]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (table("t,lat,lon,alt,agl", lambda t: (t, *degrees(t), 30, 9)), ""),
        (table("t,lat,lon,alt,agl", lambda t: (t, *degrees(t), 9, 30)), "columns={above_ground='agl'}"),
        (table("t,lat,lon,down", lambda t: (t, *degrees(t), -30)), "columns={down='down'}"),
        (table("OSD.flyTime,OSD.flyTime [s],x,y,z", lambda t: (f"0m {t}s", t, *at(t))), ""),
        (logged(degrees).replace(",", " ").replace("T", " "), ""),
        (
            table("% GPST,lat,lon,height,ns", lambda t: (f"2024/03/01 12:00:{t:02}.0", *degrees(t), 30, 9)).replace(
                ",", "  "
            ),
            "columns={time='GPST'}",
        ),
    ],
    ids=["alt before agl", "stated agl", "stated down", "the time with a unit", "a date among spaces", "RTKLIB's"],
)
def test_the_right_column_is_taken(load, content, keys):
    nodes, said = load(content, keys)
    assert_is_the_drive(nodes["car"])
    assert not said


def test_a_throughput_named_down_is_no_depth(load):
    taken, _ = course(load, table("t,lat,lon,down", lambda t: (t, *degrees(t), 50)))
    np.testing.assert_allclose(taken.places_m[:, 2], 1.5)


def test_empty_gpx_elements_are_bounded(load):
    with pytest.raises(ScenarioError, match="limit of 50200 XML elements"):
        load(gpx([(0,), (9,)]).replace("</gpx>", "<trk/>" * 51_000 + "</gpx>"))


def test_only_the_chosen_ns2_node_counts_with_the_points_along_its_legs(load, monkeypatch):
    monkeypatch.setattr("fadeline.engine.scenario.track_files.fixes.MAX_FIXES", 100)
    one = CLEAN["ns-2"][0] + "\n"
    nodes, _ = load("".join(one.replace("(4)", f"({number})") for number in range(20)), "vehicle=4")
    assert_is_the_drive(nodes["car"])
