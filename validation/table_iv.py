"""Columns of Table IV in "Pervasive Wireless Channel Modeling Theory and Applications to 6G GBSMs", as printed."""

from fadeline.validation.setups import Keys, at, clusters, ellipsoids


def _normal(mean: float | Keys, deviation: float, correlation_m: float) -> Keys:
    return {"mean": mean, "deviation": deviation, "correlation_m": correlation_m}


def steep_array(elements: int, spacing_wavelengths: float = 0.59) -> Keys:
    """The table's site. Its array rises at 70 degrees: an upright one, tilted so that its antennas stay nearly so."""
    array = {"elements": elements, "spacing_wavelengths": spacing_wavelengths, "axis": "z"}
    return at(0, 0, 20, role="site", array=array, orientation={"elevation_deg": -20})


# The users transmit, so the table's departure angles are the terminal's.
ULTRA_MASSIVE = clusters(
    lg_delay_spread_s=_normal(-7.395, 0.1665, 30),
    lg_site_azimuth_spread_deg=_normal(1.1392, 0.1069, 20),
    lg_terminal_azimuth_spread_deg=_normal(1.8699, 0.11, 50),
    lg_site_elevation_spread_deg=_normal(1.2602, 0.16, 50),
    lg_terminal_elevation_spread_deg=_normal({"per_km": -2.1, "least": -0.5}, 0.49, 50),
    site_clusters=ellipsoids(10, 15, (3.9, 2, 7)),
    terminal_clusters=ellipsoids(10, 20, (4, 15, 7)),
    birth_rate=20,
    death_rate=1,
    space_correlation_m=40,
    array_correlation_m=2,
    min_virtual_delay_s=14e-9,
    mean_virtual_delay_s=74.8e-9,
    delay_scaling=7.6096,
)

TERAHERTZ = clusters(
    lg_delay_spread_s=_normal(-7.72, 0.18, 6),
    lg_site_azimuth_spread_deg=_normal(1.6, 0.18, 7),
    lg_terminal_azimuth_spread_deg=_normal(1.31, 0.855, 8),
    lg_site_elevation_spread_deg=_normal(-1.31, 0.62, 5),
    lg_terminal_elevation_spread_deg=_normal(0.8, 0.165, 4),
    site_clusters=ellipsoids(0.5, 1, (1.4, 1.4, 1)),
    terminal_clusters=ellipsoids(0.5, 1, (1.4, 1.4, 1)),
    birth_rate=0.8,
    death_rate=0.04,
    space_correlation_m=0,
    array_correlation_m=0,
    min_virtual_delay_s=27.3e-9,
    mean_virtual_delay_s=44.1e-9,
    delay_scaling=3,
)

# But for the laws of the spreads, which reach a millionth of a degree at height: those are the model's.
UAV = clusters(
    model="uav",
    site_clusters=ellipsoids(10, 15, (5, 5, 5)),
    terminal_clusters=ellipsoids(10, 20, (5, 5, 5)),
    birth_rate=20,
    death_rate=1,
    space_correlation_m=30,
    min_virtual_delay_s=27.3e-9,
    mean_virtual_delay_s=44.1e-9,
    delay_scaling=3,
)
