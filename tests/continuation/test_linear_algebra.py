import numpy as np
import pytest

from brianhco.continuation.cyclic import product_eigenvalues, solve_ring
from brianhco.continuation.mesh import Mesh


@pytest.mark.parametrize("count", [2, 7, 32, 45])
def test_the_ring_is_solved_for_any_number_of_links(count):
    random = np.random.default_rng(count)
    maps, forcing = random.normal(size=(count, 3, 3)), random.normal(size=(count, 3, 1))
    nodes, closing = solve_ring(maps, forcing)
    x = nodes @ np.append(np.linalg.solve(closing[:, :3], -closing[:, 3]), 1)
    np.testing.assert_allclose(np.roll(x, -1, axis=0), (maps @ x[..., None] + forcing)[..., 0], atol=1e-9)


def test_multipliers_keep_their_precision_beside_huge_and_tiny_ones():
    random = np.random.default_rng(1)
    frames = np.linalg.qr(random.normal(size=(60, 4, 4)))[0]
    factor = np.diag([4.0, 0, 0, 0.2])
    factor[1:3, 1:3] = 1.01 * np.array([[np.cos(0.01), -np.sin(0.01)], [np.sin(0.01), np.cos(0.01)]])
    factor[0, 1:] = 0.3
    found = product_eigenvalues(np.roll(frames, -1, axis=0) @ factor @ frames.transpose(0, 2, 1))
    expected = [0.2**60, 1.01**60 * np.exp(-0.6j), 1.01**60 * np.exp(0.6j), 4.0**60]
    np.testing.assert_allclose(np.sort_complex(found), expected, rtol=1e-7)


def test_a_multiplier_keeps_its_sign_where_growth_and_decay_cancel():
    maps = np.repeat([30.0, 1 / 30], 50).reshape(-1, 1, 1)
    assert product_eigenvalues(maps) == pytest.approx([1])


def test_the_mesh_adapts_to_a_spike():
    def spike(times):
        return np.exp(400 * (np.cos(2 * np.pi * (times - 0.3)) - 1))[:, None]

    mesh = Mesh.uniform()
    for _ in range(5):
        mesh = mesh.adapted(spike(mesh.times), 0.5)
    times = np.linspace(0, 1, 5001)
    assert len(mesh) < 80
    assert np.abs(mesh.at(spike(mesh.times), times) - spike(times)).max() < 1e-5
    assert mesh.lowest(-spike(mesh.times)) == pytest.approx(0.3, abs=1e-5)
