"""Seeded families of models that break Riccati solvers. Each function takes a random generator."""

import numpy as np
from scipy.linalg import block_diag

from tests.design.reference import model_of


def in_random_units(rng, A, C, Q, R, **others):
    states, outputs = 10 ** rng.uniform(-9, 9, len(A)), 10 ** rng.uniform(-9, 9, len(C))
    A, C = A * states[:, None] / states, C * outputs[:, None] / states
    return model_of(A, C, Q * np.outer(states, states), R * np.outer(outputs, outputs), **others)


def mixed(rng, A, C, Q):
    """The same plant in states that are each a blend of all the old ones."""
    T = np.linalg.qr(rng.normal(size=A.shape))[0] @ np.diag(rng.uniform(0.5, 2, len(A)))
    inverse = np.linalg.inv(T)
    Q = T @ Q @ T.T
    return T @ A @ inverse, C @ inverse, (Q + Q.T) / 2


def covariance(rng, size, rank=None):
    root = rng.normal(size=(size, rank or size + 1))
    return root @ root.T


def rotation(angle):
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def plant(rng, radius=None, n=None):
    n, p = n or rng.integers(1, 5), rng.integers(1, 3)
    A = rng.normal(size=(n, n))
    A *= (radius or rng.uniform(0.2, 2)) / np.abs(np.linalg.eigvals(A)).max()
    return A, rng.normal(size=(p, n)), covariance(rng, n), covariance(rng, p)


def extreme_noise(rng):
    A, C, Q, R = plant(rng)
    return in_random_units(rng, A, C, Q * 10 ** rng.uniform(-16, 16), R)


def rank_one_noise(rng):
    A, C, _, R = plant(rng)
    return in_random_units(rng, A, C, covariance(rng, len(A), rank=1) * 10 ** rng.uniform(-16, 10), R)


def singular_dynamics(rng):
    A, C, Q, R = plant(rng, n=4)
    A = np.triu(A, 1) if rng.random() < 0.5 else A * [0, 1, 1, 0]
    return in_random_units(rng, A, C, Q * 10 ** rng.uniform(-16, 16), R)


def unstable_without_noise(rng):
    A = np.diag([1 + 10 ** rng.uniform(-6, 0.5), rng.uniform(-0.9, 0.9), 1])
    parts = A, rng.uniform(0.5, 2, (1, 3)), np.diag([0, rng.integers(2), 10 ** rng.uniform(-8, 4)])
    return in_random_units(rng, *(mixed(rng, *parts) if rng.random() < 0.5 else parts), np.eye(1))


def no_noise_at_all(rng):
    A, C, Q, R = plant(rng)
    return in_random_units(rng, A, C, 0 * Q, R)


def fast_integrators(rng):
    n = rng.integers(2, 5)
    Q = np.diag([0] * (n - 1) + [10 ** rng.uniform(-10, 16)])
    timing = {"domain": "continuous", "dt": 10 ** rng.uniform(-6, 0)}
    return in_random_units(rng, np.eye(n, k=1), np.eye(1, n), Q, np.eye(1), **timing)


def fast_resonator(rng):
    rate, dt = 10 ** rng.uniform(1, 5.5), 10 ** rng.uniform(-6, -5.5)
    A = block_diag([[0, 1], [-(rate**2), -rate * rng.choice([0, 1e-5, -1e-5])]], 0)
    Q = np.diag([0, rate**2, 1]) * 10 ** rng.uniform(-8, 8, 3)
    return in_random_units(rng, A, np.array([[1, 0, 1]]), Q, np.eye(1), domain="continuous", dt=dt)


def blended_integrators(rng):
    n, dt = rng.integers(2, 4), 10 ** rng.uniform(-3, 0)
    parts = mixed(rng, np.eye(n, k=1), np.eye(1, n), np.diag([0] * (n - 1) + [10 ** rng.uniform(-4, 8)]))
    return in_random_units(rng, *parts, np.eye(1), domain="continuous", dt=dt)


def continuous_stiff(rng):
    rates = 10 ** rng.uniform(-4, 6, 4) * rng.choice([-1, -1, -1, 1, 0], 4)
    rates[1:][rates[1:] == 0] = -rng.uniform(1, 2, np.sum(rates[1:] == 0))
    Q = np.diag(10 ** rng.uniform(-8, 8, 4))
    A = np.diag(rates) + np.triu(rng.normal(size=(4, 4)), 1)
    return in_random_units(rng, A, rng.normal(size=(2, 4)), Q, np.eye(2), domain="continuous", dt=None)


def continuous_extreme(rng):
    A, C, Q, R = plant(rng, radius=10 ** rng.uniform(-3, 6))
    Q = Q * rng.choice([0, 1, 1]) * 10 ** rng.uniform(-16, 16)
    return in_random_units(rng, A, C, Q, R, domain="continuous", dt=None)


SOLVABLE = (
    extreme_noise,
    rank_one_noise,
    singular_dynamics,
    unstable_without_noise,
    no_noise_at_all,
    fast_integrators,
    fast_resonator,
    blended_integrators,
    continuous_stiff,
    continuous_extreme,
)


def with_hidden_mode(rng, kind):
    """A sound plant joined to a mode that is `undetectable` or `marginal`."""
    continuous = rng.random() < 0.5
    rate = rng.uniform(0.1, 3)
    if continuous:
        blocks = [np.zeros((1, 1)), np.eye(2, k=1), np.eye(3, k=1), np.array([[0, rate], [-rate, 0]])]
        blocks += [np.array([[rate]])] * (kind == "undetectable")
        timing = {"domain": "continuous", "dt": rng.choice([None, 10 ** rng.uniform(-6, 0)])}
    else:
        twice = np.kron(np.eye(2), rotation(rate)) + np.eye(4, k=2)
        blocks = [np.eye(1), -np.eye(1), np.eye(3) + np.eye(3, k=1), rotation(rate), twice]
        blocks += [(1 + rate) * rotation(rate)] * (kind == "undetectable")
        timing = {}
    hidden = blocks[rng.integers(len(blocks))]
    A, C, Q, R = plant(rng, radius=0.8)
    n, h = len(A), len(hidden)
    A = block_diag(A - continuous * np.eye(n), hidden)
    if kind == "undetectable":
        A[n:, :n] = rng.normal(size=(h, n))
        parts = A, np.hstack((C, np.zeros((len(C), h)))), covariance(rng, n + h)
    else:
        A[:n, n:] = rng.normal(size=(n, h))
        parts = A, rng.normal(size=(len(C), n + h)), block_diag(Q, np.zeros((h, h)))
    A, C, Q = mixed(rng, *parts) if rng.random() < 0.6 else parts
    return in_random_units(rng, A, C, Q * 10 ** rng.uniform(-12, 12), R, **timing)
