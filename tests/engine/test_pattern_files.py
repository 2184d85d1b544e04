"""Antenna files, each written from a formula that must come back."""

import itertools
import re
import warnings

import numpy as np
import pytest
from channels import channel_of

from fadeline.engine import ScenarioError

NUMBERS = itertools.count()
DIRECTIONS = [(20, 0), (-50, 10), (100, -35), (179, 20)]


def cardioid_dbi(azimuth_deg, elevation_deg):
    """Its peak is off every axis, so that no mirror image can pass for it."""
    a, e = np.radians([azimuth_deg - 20, elevation_deg])
    return 20 * np.log10(0.8 + 0.5 * np.cos(a) * np.cos(e) + 0.2 * np.sin(e))


def rows(form, thetas=range(0, 181, 10), phis=range(0, 360, 10), gain=lambda theta, phi: cardioid_dbi(phi, 90 - theta)):
    return "".join(form.format(t=theta, p=phi, g=gain(theta, phi)) + "\n" for phi in phis for theta in thetas)


def facing_z(theta, phi):
    """The file's z axis is the node's x, and the file's x points down."""
    t, p = np.radians([theta, phi])
    return cardioid_dbi(*np.degrees([np.arctan2(np.sin(t) * np.sin(p), np.cos(t)), np.arcsin(-np.sin(t) * np.cos(p))]))


@pytest.fixture
def gains(tmp_path):
    def towards(text, keys="", directions=DIRECTIONS):
        """The gains in dBi through a link, and the warnings."""
        (path := tmp_path / f"antenna{next(NUMBERS)}").write_text(text)
        array, found = f"nodes.gnb.array={{pattern_file='{path}', pattern_format={{{keys}}}}}", []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for a, e in np.radians(directions):
                place = (50 * np.array([np.cos(a) * np.cos(e), np.sin(a) * np.cos(e), 2 + np.sin(e)])).tolist()
                ends = "nodes.gnb.position_m=[0, 0, 100]", f"nodes.ue.position_m={place}"
                rays = channel_of("free_space", *ends, "links[0].gain=none", array).rays_at(0)
                found.append(10 * np.log10(rays.power()))
        return found, " ".join(str(one.message) for one in caught)

    return towards


CST = "Theta [deg.]  Phi   [deg.]  Abs(Grlz)[dBi   ]  Abs(Theta)[dBi   ]  Phase(Theta)[deg.]\n" + "-" * 90 + "\n"
HFSS = "Phi[deg],Theta[deg],dB(GainTotal)\n"
WIDE = '"Theta [deg]",' + ",".join(f"\"dB(GainTotal) [] - Freq='2GHz' Phi='{phi}deg'\"" for phi in range(0, 181, 10))
SWEEP = "Freq [GHz],Phi [deg],Theta [deg],dB(RealizedGainTotal) []\n" + rows("2,{p},{t},{g}") + rows("3,{p},{t},-9")


def linear(theta, phi):
    return 10 ** (cardioid_dbi(phi, 90 - theta) / 10)


FORMS = {
    "CST": (CST + rows("  {t:8.3f}  {p:8.3f}   {g:.3e}  -80  0"), ""),
    "CST, linear": (CST.replace("dBi", "   ") + rows(" {t} {p} {g} 0 0", gain=linear), ""),
    "CST, facing z": (CST + rows("{t} {p} {g} 0 0", gain=facing_z), "boresight='z'"),
    "HFSS": (HFSS + rows("{p},{t},{g}", phis=range(-180, 181, 10)), ""),
    "HFSS, facing y": (HFSS + rows("{p},{t},{g}", gain=lambda t, p: cardioid_dbi(p - 90, 90 - t)), "boresight='y'"),
    "HFSS, over the poles": (HFSS + rows("{p},{t},{g}", range(-180, 181, 10), range(0, 180, 10)), ""),
    "HFSS, linear": ("Phi[deg],Theta[deg],GainTotal\n" + rows("{p},{t},{g}", gain=linear), ""),
    "HFSS, a column for each phi": (
        WIDE
        + "".join(
            f"\n{t}," + ",".join(str(cardioid_dbi(p, 90 - t)) for p in range(0, 181, 10)) for t in range(-180, 181, 10)
        ),
        "",
    ),
    "HFSS, one of two frequencies": (SWEEP, "frequency_hz='2 GHz'"),
    "no header, clockwise, in dBd": (
        rows("{p};{t};{g}", range(-90, 91, 10), gain=lambda e, a: cardioid_dbi(-a, e) - 2.15).replace(".", ","),
        "columns={azimuth=1, elevation=2, gain=3}, units={gain='dBd'}, clockwise=true",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_exported_pattern_gives_the_gains_that_it_was_written_from(gains, form):
    found, said = gains(*FORMS[form])
    assert found == pytest.approx([cardioid_dbi(*one) for one in DIRECTIONS], abs=0.02)
    assert not said


def planet(gain="GAIN 14.85 dBd"):
    """TR 38.901's parabolas, turned 10 degrees clockwise and tilted 6 degrees down."""

    def cut(peak_deg, width_deg):
        return "".join(
            f"{a}\t{min(12 * (((a - peak_deg + 180) % 360 - 180) / width_deg) ** 2, 30):.3f}\n" for a in range(360)
        )

    return f"NAME Panel\nFREQUENCY 1800\n{gain}\nHORIZONTAL 360\n{cut(10, 65)}VERTICAL 360\n{cut(6, 8)}"


@pytest.mark.parametrize("gain", ["GAIN 14.85 dBd", "GAIN 14,85", "GAIN 17 dBi", "GAIN (dBi) 17"])
def test_planets_cuts_run_clockwise_and_downwards_and_their_losses_add(gains, gain):
    found, said = gains(planet(gain), directions=[(-10, -6), (22.5, -6), (-10, -2), (-42.5, -10), (170, 20)])
    assert found == pytest.approx([17, 14, 14, 11, -13], abs=0.02)
    assert not said


def test_half_a_sphere_is_filled_as_told_or_with_a_warning(gains):
    upper = HFSS + rows("{p},{t},{g}", range(0, 91, 10))
    assert "outside_dbi" in gains(upper, directions=[(0, 0)])[1]
    found, said = gains(upper, "outside_dbi=-30", [(20, 40), (20, -70)])
    assert found == pytest.approx([cardioid_dbi(20, 40), -30], abs=0.05)
    assert not said


@pytest.mark.parametrize(
    ("text", "words"),
    [(FORMS["CST, facing z"][0], 'boresight = "z"'), (HFSS + rows("{p},{t},9"), "mean gain over the sphere is 9.0")],
    ids=["facing up", "too loud"],
)
def test_an_unlikely_pattern_is_warned_of(gains, text, words):
    assert words in gains(text, directions=[(0, 0)])[1]


REFUSED = [
    (SWEEP, "2e+09, 3e+09 Hz. Give one of them as pattern_format.frequency_hz"),
    ("Theta [deg],dB(GainTotal)\n0,1\n90,2", "is one cut"),
    ("az,el,gain\n" + rows("{p},{t},{g}"), "line 12: the elevation is above 90"),
    (planet(""), "no GAIN line"),
    (planet()[:-400], "rows follow"),
    (planet().replace("\n7\t", "\n7\t1 "), "line 12: should be an angle and a loss"),
]


@pytest.mark.parametrize(("text", "words"), REFUSED, ids=[one[1] for one in REFUSED])
def test_a_pattern_that_cannot_be_used_names_the_fix(gains, text, words):
    with pytest.raises(ScenarioError, match=re.escape(words)):
        gains(text)


def test_gains_that_could_be_linear_are_named(gains):
    text = "theta,phi,gain\n" + rows("{t},{p},{g}", gain=linear)
    assert "could be linear" in gains(text, directions=DIRECTIONS[:1])[1]
    found, said = gains(text, "units={gain='linear'}", DIRECTIONS[:1])
    np.testing.assert_allclose(found, cardioid_dbi(*DIRECTIONS[0]), atol=0.01)
    assert not said
