"""Coverage-guided fuzzing of what reads users' files, in at most 2 GiB. It needs `pip install atheris`.

python tests/fuzz_files.py FORMAT -max_total_time=120 -timeout=10

FORMAT is table, gpx, nmea, kml, sumo, ns2, pattern, planet, orbit, taps, qd or matlab. A file must be refused with a
ScenarioError, or give finite numbers. The seeds are the tests' own inputs.
"""

import io
import resource
import sys
import tempfile
import warnings
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import atheris
import numpy as np
from scipy.io import savemat

READERS = ["files", "track_files", "pattern_files", "orbit_files", "channel_files"]

with atheris.instrument_imports(include=[f"fadeline.engine.scenario.{name}" for name in READERS]):
    from engine import test_channel_files as channels
    from engine import test_orbit_files as orbits
    from engine import test_pattern_files as patterns
    from engine import test_track_files as saved
    from engine import test_track_logs as logs
    from fadeline.engine import ScenarioError
    from fadeline.engine.models.moving_paths import Interpolated
    from fadeline.engine.nodes.pattern_table import PatternTable
    from fadeline.engine.nodes.trajectories.waypoints import Waypoints
    from fadeline.engine.scenario.channel_files.qd_file import MovingPaths
    from fadeline.engine.scenario.channel_files.taps_file import read_taps
    from fadeline.engine.scenario.channel_files.trace_file import read_trace
    from fadeline.engine.scenario.files.layout import Layout
    from fadeline.engine.scenario.orbit_files.reading import read_elements
    from fadeline.engine.scenario.origin import Origin
    from fadeline.engine.scenario.pattern_files.keys import PatternFormat
    from fadeline.engine.scenario.pattern_files.reading import read_pattern
    from fadeline.engine.scenario.track_files.fixes import Wanted
    from fadeline.engine.scenario.track_files.reading import Options, course_of, read_fixes

MAX_BYTES = 2 * 2**30
TIMES_S = np.array([0.0, 0.013, 7.5])


def track(path):
    fixes = read_fixes(path, Wanted())
    speed_mps = None if fixes.times else 1.0
    origin = Origin(latitude_deg=45, longitude_deg=7) if fixes.geodetic else None
    course = course_of(fixes, origin, Options(not speed_mps, "#1" if path.stat().st_size % 2 else None))
    return Waypoints(course.places_m, course.times_s, speed_mps, loop=False).velocity_mps(TIMES_S)


def pattern(path):
    return PatternTable(read_pattern(path, PatternFormat()), None).amplitude(*np.eye(3))


def orbit(path):
    elements = read_elements(path, "25544", datetime(2014, 1, 23, tzinfo=UTC), Layout())
    return [float(value) for _, value in elements.omm[3:]]


def taps(path):
    return read_taps(path, Layout())[:2]


def trace(path):
    paths = read_trace(path, 0, 0, 200.0)
    leg = Interpolated(paths, 200.0, 60e9).at(TIMES_S)[0] if isinstance(paths, MovingPaths) else paths[:2]
    return np.concatenate([[paths.power_db], *map(np.ravel, leg)])


def matlab(**options):
    savemat(file := io.BytesIO(), {"a": channels.TWO.T[np.newaxis], "b": "text", "tau": channels.TAU}, **options)
    return file.getvalue()


def short(tables):
    return ["\n".join(text.split("\n")[:12]) if isinstance(text, str) else text for text in tables]


def coarse(form):
    return patterns.rows(form, range(0, 181, 60), range(0, 360, 90))


logs.SECONDS = range(8)
LOGGED = [text for text, _ in (*logs.CLEAN.values(), *logs.FLAWED.values()) if str(text)[0] not in "<$b"]
LEGS = '$ns_ at 2 "$node_(4) setdest 900 50 10"\n$ns_ at 12 "$node_(4) setdest 200 150 5"\n'
CUT = "0 0\n90 12.5\n180 30\n270 9\n"
WIDE = ",".join(patterns.WIDE.split(",")[:5]) + "".join(f"\n{theta},1,2,3,4" for theta in (10, 50, 90, 120))
TARGETS = {
    "table": (track, [*saved.SAVED.values(), *short([*LOGGED, logs.FLEET]), logs.FLAWED["the same in metres"][0]]),
    "gpx": (track, [logs.gpx([(t, 900 * (t == 6)) for t in range(4, 9)], [(0,), (1,), (2, 0, False)])]),
    "nmea": (track, [logs.nmea()[:900], "$GPGLL,4500.1,N,00700.1,E,120000,A\n$GPGLL,4500.2,N,00700.1,E,120009,A"]),
    "kml": (
        track,
        [
            logs.TRACK,
            logs.zipped(logs.TRACK),
            logs.kml(logs.LINE),
            logs.kml(logs.STAMPED.format(logs.stamp(0), "7,45") * 2),
        ],
    ),
    "sumo": (track, [logs.fcd(others='<person id="a" x="7" y="8"/>'), logs.fcd(lambda t: logs.degrees(t)[::-1])]),
    "ns2": (track, [logs.NS2 + LEGS]),
    "pattern": (
        pattern,
        [patterns.CST + coarse("{t} {p} {g:.2f} 0 0"), patterns.HFSS + coarse("{p},{t},{g:.2f}"), WIDE],
    ),
    "planet": (pattern, [f"NAME A\nGAIN 15 dBd\nHORIZONTAL 4\n{CUT}VERTICAL 4\n{CUT}"]),
    "orbit": (orbit, [text for text, _ in orbits.FORMS.values()]),
    "taps": (taps, ["Delay (ns);Power [dB];Phase (deg)\n0;0;0\n90;-12,04;180", "delay_us,re,im\n0,1,0\n0.03,0,0.5"]),
    "qd": (trace, ["\n".join(channels.qd_trace().split("\n")[64:104]) + "\n0\n"]),
    "matlab": (trace, [matlab(), matlab(do_compression=True)]),
}


def fuzz(name, options, folder):
    read, seeds = TARGETS[name]
    (corpus := folder / "corpus").mkdir()
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_bytes(seed if isinstance(seed, bytes) else seed.encode())
    numbers = count()

    def one(data):
        (path := folder / str(next(numbers))).write_bytes(data)  # a new name, as readers cache by name
        with suppress(ScenarioError):
            assert np.isfinite(read(path)).all()
        path.unlink()

    warnings.simplefilter("ignore", UserWarning)
    warnings.simplefilter("error", RuntimeWarning)
    resource.setrlimit(resource.RLIMIT_DATA, (MAX_BYTES, MAX_BYTES))
    atheris.Setup([sys.argv[0], str(corpus), *options], one)
    atheris.Fuzz()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        fuzz(sys.argv[1], sys.argv[2:], Path(scratch))
