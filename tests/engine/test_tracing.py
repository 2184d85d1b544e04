"""How a trace is divided up, and what a model keeps from one to the next, must not show in its rays."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from channels import TWO_BY_TWO, channel_of

from fadeline.engine.models.geometric import clusters

SMALL_SURFACE = ("nodes.ris.array.rows=2", "nodes.ris.array.columns=3", "nodes.ue.array.elements=2")


def in_order(rays):
    order = np.argsort(rays.cluster_id, kind="stable")
    return rays.cluster_id[order], rays.gain[..., order], rays.delay_s[..., order], rays.last_bounce_m[order]


@pytest.mark.parametrize(("preset", "overrides"), [("uma", TWO_BY_TWO), ("factory", ()), ("ris", SMALL_SURFACE)])
@pytest.mark.parametrize("values", [1, 900])
def test_rays_are_the_same_a_few_clusters_at_a_time(preset, overrides, values, monkeypatch):
    whole = channel_of(preset, *overrides).rays_at(1.0)
    monkeypatch.setattr(clusters, "_VALUES_IN_A_BUNDLE", values)
    for wanted, found in zip(in_order(whole), in_order(channel_of(preset, *overrides).rays_at(1.0)), strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=0)


@pytest.mark.parametrize("hop", ["to_surface", "from_surface"])
@pytest.mark.parametrize("elements", [1, 2])
def test_a_hops_gain_offset_scales_the_rays_over_the_surface(hop, elements):
    size = f"nodes.ris.array.rows={elements}", f"nodes.ris.array.columns={elements}"
    keys = *size, "nodes.ue.array.elements=2", "links[0].direct=false", "links[0].gain=absolute"
    plain, raised = (channel_of("ris", *keys, f"links[0].{hop}.gain_offset_db={db}").rays_at(1.0) for db in (0, 20))
    assert plain.gain.any()
    np.testing.assert_allclose(raised.gain, 10 * plain.gain, rtol=1e-9)


def test_threads_that_share_a_channel_get_the_rays_of_a_new_one():
    keys = "links[0].condition=auto", "nodes.ue.velocity_mps=[-31,0,0]", "nodes.ue.array.elements=4"
    shared, times_s = channel_of("uma", *keys), np.random.default_rng(0).uniform(0, 10, 40)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(shared.rays_at, times_s))
    for t_s, rays in zip(times_s, found, strict=True):
        np.testing.assert_array_equal(rays.gain, channel_of("uma", *keys).rays_at(t_s).gain)
