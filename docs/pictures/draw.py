"""Draws the pictures of model.md from the preset `uma`. Run it from anywhere; it needs matplotlib."""

from collections import defaultdict
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fadeline.engine import Channel, load_scenario
from fadeline.engine.channel import link_state

BLUE, ORANGE, GREY = "#0b5cad", "#d9580d", "#9a9a9a"
SCENARIO = load_scenario("uma")
SITE_M, CAR_M = (np.array(SCENARIO.nodes[name].position_m[:2]) for name in ("gnb", "ue"))
SPEED_MPS = float(np.linalg.norm(SCENARIO.nodes["ue"].velocity_mps))


def twin_clusters() -> Figure:
    rays = Channel(SCENARIO).rays_at(0)
    power, delay_us = np.abs(rays.gain[0, 0]) ** 2, 1e6 * rays.delay_s[0, 0]
    chosen = rays.cluster_id == max(set(rays.cluster_id), key=lambda one: power[rays.cluster_id == one].sum())
    figure, (plan, profile) = plt.subplots(1, 2, figsize=(9, 3.9), width_ratios=[3, 2])

    for bounces_m in (rays.first_bounce_m, rays.last_bounce_m):
        plan.plot(*bounces_m[:, :2].T, ".", color=GREY, markersize=2)
        plan.plot(*bounces_m[chosen, :2].T, ".", color=ORANGE, markersize=4)
    first_m, last_m = rays.first_bounce_m[chosen, :2], rays.last_bounce_m[chosen, :2]
    legs = [(end_m, one) for end_m, bounces_m in ((SITE_M, first_m), (CAR_M, last_m)) for one in bounces_m]
    plan.add_collection(LineCollection(legs, color=ORANGE, linewidth=0.4, alpha=0.5))
    link_m = np.array([first_m.mean(axis=0), last_m.mean(axis=0)])
    plan.plot(*link_m.T, "--", color=ORANGE)
    plan.plot(*SITE_M, "^", *CAR_M, "o", color=BLUE, markersize=8)
    for text, place_m, shift, colour in (
        ("site", SITE_M, (-14, -20), BLUE),
        ("car", CAR_M, (30, -56), BLUE),
        ("first bounces", link_m[0], (-12, -50), ORANGE),
        ("virtual link", link_m.mean(axis=0), (-46, 8), ORANGE),
        ("last bounces", link_m[1], (30, 26), ORANGE),
    ):
        pointer = {"arrowstyle": "-", "color": colour, "linewidth": 0.6}
        plan.annotate(text, place_m, shift, textcoords="offset points", color=colour, ha="center", arrowprops=pointer)
    plan.set(aspect="equal", xlabel="East (m)", ylabel="North (m)", title="Scatterers, from above")

    profile.plot(delay_us, 10 * np.log10(power), ".", color=GREY, markersize=3)
    profile.plot(delay_us[chosen], 10 * np.log10(power[chosen]), ".", color=ORANGE, markersize=4)
    profile.set(xlim=(0, 5), ylim=(-45, -10), xlabel="Delay (µs)", ylabel="Power (dB)", title="Their rays")
    return figure


def birth_and_death() -> Figure:
    channel, lives = Channel(SCENARIO), defaultdict(list)
    for driven_m in np.arange(0, 150, 0.25):
        rays = channel.rays_at(driven_m / SPEED_MPS)
        power = np.abs(rays.gain[0, 0]) ** 2
        for one in np.unique(rays.cluster_id):
            own = rays.cluster_id == one
            lives[one].append((driven_m, power[own].sum() / power.sum()))

    figure, axes = plt.subplots(figsize=(9, 3.9))
    for row, life in enumerate(lives.values()):
        driven_m, share = np.transpose(life)
        shades = {"c": 10 * np.log10(share), "cmap": "viridis_r", "vmin": -30, "vmax": -5}
        dots = axes.scatter(driven_m, np.full(len(life), row), s=4, marker="s", linewidth=0, **shades)
    figure.colorbar(dots, label="Share of the power (dB)")
    axes.set(xlim=(0, 150), xlabel="Distance driven (m)", ylabel="Clusters, in order of birth")
    return figure


def large_scale() -> Figure:
    channel = Channel(load_scenario("uma", overrides=["links[0].condition=auto", "links[0].gain=absolute"]))
    driven_m = np.arange(0, 370, 0.5)
    states = [link_state(channel, one / SPEED_MPS) for one in driven_m]
    drawn = {key: np.array([state.large_scale[key] for state in states]) for key in ("line_of_sight", "delay_spread_s")}
    realised_s = np.array([channel.rays_at(one / SPEED_MPS).delay_spread_s() for one in driven_m])

    figure, (gain, spread) = plt.subplots(2, sharex=True, figsize=(9, 4.6))
    gain.plot(driven_m, [-state.large_scale["path_loss_db"] for state in states], color=ORANGE, label="path loss alone")
    gain.plot(driven_m, [state.gain_db for state in states], color=BLUE, label="with shadowing")
    spread.semilogy(driven_m, 1e9 * drawn["delay_spread_s"], color=ORANGE, label="drawn for this place")
    spread.semilogy(driven_m, 1e9 * realised_s, color=BLUE, label="of the rays")
    for axes, label in ((gain, "line of sight"), (spread, None)):
        in_sight, whole_height = drawn["line_of_sight"] > 0.5, axes.get_xaxis_transform()
        axes.fill_between(driven_m, 0, 1, where=in_sight, transform=whole_height, color="#e8e8e8", label=label)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    gain.set(ylabel="Gain (dB)")
    spread.set(xlim=(0, 370), xlabel="Distance driven (m)", ylabel="Delay spread (ns)")
    return figure


def fading() -> Figure:
    channel = Channel(SCENARIO)
    figure, (doppler, response) = plt.subplots(1, 2, figsize=(9, 3.4), width_ratios=[2, 3])
    rays = channel.rays_at(0)
    doppler.hist(rays.doppler_hz[0, 0], np.arange(-100, 101, 5), weights=np.abs(rays.gain[0, 0]) ** 2, color=BLUE)
    doppler.set(xlabel="Doppler shift (Hz)", ylabel="Share of the power", title="The rays")

    times_s, offsets_hz = np.linspace(0, 0.1, 300), np.linspace(-2.5e6, 2.5e6, 200)
    gains = np.array([channel.rays_at(t_s).frequency_response(offsets_hz)[0, 0] for t_s in times_s])
    image = response.pcolormesh(1e3 * times_s, offsets_hz / 1e6, 20 * np.log10(np.abs(gains.T)), vmin=-25, vmax=7)
    figure.colorbar(image, label="Gain (dB)")
    response.set(xlabel="Time (ms)", ylabel="From the carrier (MHz)", title="Their sum")
    return figure


if __name__ == "__main__":
    plt.rcParams.update({"figure.constrained_layout.use": True, "axes.spines.top": False, "axes.spines.right": False})
    for draw in (twin_clusters, birth_and_death, large_scale, fading):
        draw().savefig(Path(__file__).with_name(f"{draw.__name__.replace('_', '-')}.png"), dpi=110)
