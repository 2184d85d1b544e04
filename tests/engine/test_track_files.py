import gzip
import itertools
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import make_smoothing_spline

from fadeline.engine import ScenarioError, ValidityWarning, load_scenario
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.track_files.smoothing import smoothed

CLEAN = "time_s,east_m,north_m,up_m\n0,1000.5,-2,1.5\n10,1100,50.25,2\n20,1150,150,3\n"
TIMES_S, PLACES_M = np.array([0.0, 10, 20]), [[1000.5, -2, 1.5], [1100, 50.25, 2], [1150, 150, 3]]
ORIGIN = "origin={latitude_deg=45, longitude_deg=7, height_m=200}"
# The lengths of a degree at 45 degrees on WGS 84, from the tables, 201.5 m up.
DEGREE_M = np.array([78_846.8, 111_131.8]) * (1 + 201.5 / 6.378e6)


@pytest.fixture(scope="module")
def follow(tmp_path_factory):
    folder, numbers = tmp_path_factory.mktemp("tracks"), itertools.count()

    def load(content, keys="", origin=ORIGIN):
        path = folder / f"{next(numbers)}-drive"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        overrides = [origin, f"nodes.car.trajectory={{file='{path}'{keys}}}"]
        return trajectory_of(load_scenario("identity", overrides=overrides).nodes["car"])

    return load


def with_times(*times):
    header, *rows = CLEAN.replace("time_s", "Time").splitlines()
    return "\n".join([header, *(time + row[row.index(",") :] for time, row in zip(times, rows, strict=True))])


def gpx(*segments):
    """Each segment is rows of time, east, north and, perhaps, up. The first point is on line 4."""

    def point(time_s, east_m, north_m, up_m=None):
        time = (datetime(2024, 3, 1, 12) + timedelta(seconds=float(time_s))).isoformat()
        height = "" if up_m is None else f"<ele>{200 + up_m}</ele>"
        place = f'lat="{45 + north_m / DEGREE_M[1]:.10f}" lon="{7 + east_m / DEGREE_M[0]:.10f}"'
        return f"<trkpt {place}>{height}<time>{time}Z</time></trkpt>\n"

    body = "".join(f"<trkseg>\n{''.join(point(*row) for row in rows)}</trkseg>" for rows in segments)
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">\n'
    return f"{head}<trk>{body}</trk></gpx>"


def assert_is_the_clean_route(trajectory):
    keys = f"nodes.car.trajectory={{waypoints_m={PLACES_M}, times_s={TIMES_S.tolist()}}}"
    typed = trajectory_of(load_scenario("identity", overrides=[keys]).nodes["car"])
    times_s = np.linspace(0, 25, 26)
    np.testing.assert_allclose(trajectory.position_m(times_s), typed.position_m(times_s), atol=1e-6)


SAVED = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("1000.5", '"1000,5"').replace("50.25", '"50,25"').replace("1.5", '"1,5"'),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "savetxt": "# " + CLEAN.replace(",", "  "),
    "a title in a code page": ("sep=,\nFahrt durch München, x und y\n\n" + CLEAN).encode("cp1252"),
    "blank rows and comments": CLEAN.replace("\n", "\n,,,\n\n# note\n"),
    "other names, order and units": "Z,Note,Y [cm],X (km),x_error,T_ms\n"
    '1.5,"a,\nb",-200,1.0005,9,0\n2,,5025,1.1,9,10000\n3,,15000,1.15,9,20000',
    "a repeated row and header": CLEAN.replace("20,", "time_s,east_m,north_m,up_m\n10,1100,50.25,2\n20,"),
    "units in a row of their own": "t,x,y,z\n[s],[km],[m],\n0,1.0005,-2,1.5\n10,1.1,50.25,2\n20,1.15,150,3",
    "thousands beside decimals": "t;x;y;z\n0;1.000,5;-2;1,5\n10;1.100;50,25;2\n20;1.150;150;3",
    "newest first": "\n".join(CLEAN.splitlines()[:1] + CLEAN.splitlines()[:0:-1]),
    "spaced thousands and a minus sign": CLEAN.replace("1100", "1\u202f100").replace("-2", "\u22122"),
    "ISO in two zones": with_times("2024-03-01T11:59:55Z", "2024-03-01T13:00:05+01:00", "2024-03-01 12:00:15.000Z"),
    "Unix milliseconds": with_times("1709294400000", "1709294410000", "1709294420000"),
    "times of day over midnight": with_times("23:59:45", "23:59:55", "0:00:05"),
    "American dates": with_times("3/1/2024 11:59:55 AM", "3/1/2024 12:00:05 PM", "3/1/2024 12:00:15 PM"),
    "German dates": with_times("01.03.2024 23:59:55", "02.03.2024 00:00:05", "02.03.2024 00:00:15"),
    "G-NetTrack's dates": with_times("2024.03.01_23.59.55", "2024.03.02_00.00.05", "2024.03.02_00.00.15"),
    "named months": with_times("29-Feb-2024 23:59:55", "1-Mar-2024 00:00:05", "1-Mar-2024 00:00:15"),
    "months first, in two zones": with_times(
        '"Feb 29, 2024 11:59:55 PM UTC"', '"Mar 1, 2024 1:00:05 AM +01:00"', '"Feb 29, 2024 7:00:15 PM -05:00"'
    ),
    "packed dates": with_times("20240301115955", "20240301120005", "20240301120015"),
    "a packed clock": with_times("095955", "100005", "100015"),
    "units in the cells": "t,x,y,z\n0 s,1.0005 km,-2 m,150cm\n10 s,1.1 km,50.25 m,2 m\n20 s,1150 m,150 m,3 m",
    "units above the names": "#s,km,m,m\nt,x,y,z\n0,1.0005,-2,1.5\n10,1.1,50.25,2\n20,1.15,150,3",
    "north, east and down": "t,north,east,down\n0,-2,1000.5,-1.5\n10,50.25,1100,-2\n20,150,1150,-3",
    "a column that counts rows": "id,t,x,y,z\n1,0,1000.5,-2,1.5\n2,10,1100,50.25,2\n3,20,1150,150,3",
    "gzipped": gzip.compress(CLEAN.encode()),
    "a date column": "date," + with_times("2024-03-01,23:59:55", "2024-03-02,00:00:05", "2024-03-02,00:00:15"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_csv_as_people_save_it_is_the_route_typed_as_waypoints(follow, form):
    assert_is_the_clean_route(follow(SAVED[form]))


@settings(max_examples=60)
@given(
    st.permutations(range(4)),
    st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|."]),
    st.sampled_from([str.upper, str.title, str.lower]),
    st.sampled_from(["{}", '"{}"', " {} "]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_mix_of_csv_habits_gives_the_same_route(follow, order, marks, case, cell, newline, encoding):
    rows = [case(line).replace(".", marks[1]) for line in CLEAN.replace(",", "@").splitlines()]
    text = newline.join(marks[0].join(cell.format(row.split("@")[place]) for place in order) for row in rows)
    assert_is_the_clean_route(follow(text.encode(encoding)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,1,2\n1,2,3", "no header names the columns"),
        ("x,y,z\n0,0,0\n1,1,1", "has no times.*speed_mps"),
        ("t,x,y\n0,0,0", "1 position"),
        ("t,x,y,alt,height\n", "line 1: both 'alt' and 'height'.*columns"),
        ("t,x (yd),y\n0,0,0\n1,1,1", "line 1: 'x .yd.' is in an unknown unit.*units"),
        (CLEAN.replace(".", ","), "line 2: has 6 cells.*semicolons"),
        (CLEAN.replace("1100", "far"), "line 3: 'far' in column 'east_m'"),
        (CLEAN.replace("1100", '"1,100"'), "line 3: .*thousands"),
        ("t;x;y;z\n0;900;0;1\n9;1.100;0;1", "line 3: '1.100' could be 1100 or 1.1"),
        (CLEAN.replace("20,", "5,"), "line 4: the time goes back by 5 s"),
        (CLEAN.replace("20,1150", "10,9000"), "line 4: has the time of line 3"),
        (CLEAN.replace("1150", "9e6"), "line 4: a jump"),
        ('t,x,y,note\n0,0,0,\n1,1,1,"oh\n2,2,2,\n', "line 3: a quotation mark is not closed"),
        (with_times("1/2/2024 23:59:55", "2/2/2024 0:00:05", "2/2/2024 0:00:15"), "line 3: .*day or the month"),
        (with_times("2024-03-01T12:00:00Z", "2024-03-01T12:00:10", "2024-03-01T12:00:20Z"), "line 3: .*time zone"),
        (with_times("12:00", "12:10", "12:20"), "line 2: .*minutes and seconds"),
        ("t,lat,lon,alt\n0,4500.1,7,201\n1,4500.2,7,201", "line 2: .*not on Earth"),
        (b"PK\3\4", "Save it as CSV"),
        (gpx([(0, 0, 0, 1), (1, 9, 0, 1)])[:-9], "not valid GPX.*line 6"),
        (gpx([(0, 0, 0, 1), (1, 9, 0, 1.5)]).replace("201.5", "201,5"), "line 5: '201,5'"),
        ('<?xml version="1.0"?><!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "entities"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named_with_file_and_line(follow, content, message):
    with pytest.raises(ScenarioError, match=rf"nodes\.car\.trajectory\.file: .*drive: .*{message}"):
        follow(content)


@pytest.mark.filterwarnings("ignore::fadeline.engine.ValidityWarning")
@settings(max_examples=200)
@given(
    st.sampled_from([CLEAN, SAVED["American dates"], SAVED["ISO in two zones"], gpx([(0, 0, 0, 1), (9, 9, 0, 1)])]),
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 4), st.text('\n",;.:-e09 <>/', max_size=3)), max_size=3),
)
def test_any_damage_gives_a_finite_route_or_names_the_file(follow, text, edits):
    for start, length, piece in edits:
        start %= len(text)
        text = text[:start] + piece + text[start + length :]
    try:
        sound = np.isfinite(follow(text).position_m(TIMES_S)).all()
    except ScenarioError as error:
        sound = "-drive: " in str(error)
    assert sound


def test_degrees_become_metres_in_gpx_and_csv(follow):
    rows = [(0, 0, 0, 1.5), (20, 100, 0, 1.5), (40, 0, 200, 11.5), (60, 0, 300, 11.5)]
    table = "t,Lon,Lat,Altitude (m)\n" + "".join(
        f"{t},{7 + east / DEGREE_M[0]},{45 + north / DEGREE_M[1]},{200 + up}\n" for t, east, north, up in rows
    )
    for content in (table, gpx(rows[:2], rows[2:])):
        np.testing.assert_allclose(follow(content).position_m(np.arange(3) * 20.0), np.array(rows)[:3, 1:], atol=2e-3)


def test_a_geodetic_track_without_an_origin_suggests_its_first_point(follow):
    with pytest.raises(ScenarioError, match=r"origin = \{ latitude_deg = 45\.000000, longitude_deg = 7\.000000"):
        follow(gpx([(0, 0, 0, 1), (1, 9, 0, 1)]), origin="seed=1")


def test_missing_and_unlikely_heights_are_warned_of_unless_a_height_is_given(follow):
    flat, high = gpx([(0, 0, 0), (1, 9, 0)]), gpx([(0, 0, 0, 1), (1, 9, 0, 1)])
    with pytest.warns(ValidityWarning, match="no heights"):
        assert follow(flat).position_m(TIMES_S)[0, 2] == 1.5
    with pytest.warns(ValidityWarning, match="201 m in the air"):
        follow(high, origin=ORIGIN.replace(", height_m=200", ""))
    assert [follow(text, ", height_m=3").position_m(TIMES_S)[0, 2] for text in (flat, high)] == [3, 3]


def test_a_speed_replaces_the_times_and_a_start_time_shifts_them(follow):
    track = gpx([(t, 10 * t, 0, 1) for t in range(30)])
    assert follow(track, ", speed_mps='18 km/h'").position_m(TIMES_S)[:, 0] == pytest.approx([0, 50, 100], abs=0.01)
    shifted = follow(track, ", start_time=2024-03-01T13:00:05+01:00")
    assert shifted.position_m(TIMES_S)[:, 0] == pytest.approx([50, 150, 250], abs=0.01)


def test_a_pause_between_segments_is_crossed_without_swinging_out(follow):
    before, after = [(t, 20 * t, 0, 1) for t in range(6)], [(3605 + t, 100, 20 * t, 1) for t in range(6)]
    during_m = follow(gpx(before, after)).position_m(np.arange(5, 3605, 0.25))
    assert np.abs(during_m - [100, 0, 1]).max() < 5


def test_gps_jitter_does_not_become_doppler_and_a_clean_track_is_left_alone(follow):
    times_s = np.arange(300.0)
    circle_m = 300 * np.exp(1j * times_s / 30)
    clean = np.stack([times_s, circle_m.real, circle_m.imag, np.full(300, 20)], axis=1)
    jittery = clean + np.random.default_rng(1).normal(size=clean.shape) * [0, 3, 3, 5]

    def speed_error_mps(trajectory):
        true_mps = np.stack([-circle_m.imag, circle_m.real, 0 * times_s], axis=1) / 30
        return np.sqrt(np.mean(np.sum((trajectory.velocity_mps(times_s) - true_mps)[10:-10] ** 2, axis=1)))

    assert speed_error_mps(follow(gpx(jittery), ", smoothing_s=0")) > 5
    assert speed_error_mps(follow(gpx(jittery))) < 0.5
    np.testing.assert_allclose(follow(gpx(clean)).position_m(times_s[:-1]), clean[:-1, 1:], atol=0.03)


def test_smoothing_is_scipys_smoothing_spline():
    random = np.random.default_rng(2)
    times_s, places_m = np.cumsum(random.uniform(0.1, 1, 50)), random.normal(size=(50, 1))
    spline = make_smoothing_spline(times_s, places_m[:, 0], lam=2.0**4 / np.median(np.diff(times_s)))
    np.testing.assert_allclose(smoothed(times_s, places_m, 2.0)[:, 0], spline(times_s), atol=1e-8)


def test_a_track_of_days_is_followed_to_its_end(follow):
    times_s = np.arange(0, 2 * 86400.0, 2)
    circle_m = 3000 * np.exp(1j * times_s / 300)
    rows = (f"{t},{place.real},{place.imag},2" for t, place in zip(times_s.tolist(), circle_m.tolist(), strict=True))
    late = follow("t,x,y,z\n" + "\n".join(rows))
    east, north, _ = late.position_m(np.array([170_001.0]))[0]
    assert east + 1j * north == pytest.approx(3000 * np.exp(1j * 170_001 / 300), abs=1e-4)
    assert late.top_speed_mps == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        "waypoints_m=[[0,0,0],[1e308,0,0]], speed_mps=1",
        "waypoints_m=[[0,0,0],[1e-300,0,0]], speed_mps=1",
        "waypoints_m=[[0,0,0],[1,0,0]], speed_mps=1e-320",
        "waypoints_m=[[0,0,0],[1,0,0]], times_s=[0,1e-320]",
    ],
)
def test_waypoints_that_no_spline_can_join_are_refused(keys):
    with pytest.raises(ScenarioError, match=r"nodes\.car\.trajectory\."):
        load_scenario("identity", overrides=[f"nodes.car.trajectory={{{keys}}}"])


def test_a_file_saved_again_is_read_again(tmp_path):
    (tmp_path / "drive.toml").write_text(
        'carrier_hz = 2e9\nsample_rate_hz = 1e6\nnodes.a.trajectory.file = "drive.csv"\n'
        'links = [{ from = "a", to = "a", model = "identity" }]'
    )
    for east in ("7", "700"):
        (tmp_path / "drive.csv").write_text(CLEAN.replace("1000.5", east))
        assert trajectory_of(load_scenario(tmp_path / "drive.toml").nodes["a"]).position_m(TIMES_S)[0, 0] == float(east)
