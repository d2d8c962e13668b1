"""Problems and recurrences in plain dense algebra, sharing no code with the package."""

from dataclasses import dataclass
from math import ceil, floor, log, sqrt

import networkx as nx
import numpy as np


def lazy_metropolis(graph):
    M = np.zeros((len(graph), len(graph)))
    for i, j in graph.edges:
        M[i, j] = M[j, i] = 1 / (1 + max(graph.degree[i], graph.degree[j]))
    return (np.eye(len(M)) + M + np.diag(1 - M.sum(axis=1))) / 2


@dataclass
class Ridge:
    A: np.ndarray
    b: np.ndarray
    graph: nx.Graph
    mu: float

    @classmethod
    def random(cls, seed=0, agents=6, rows=4, dim=5, mu=0.1):
        rng = np.random.default_rng(seed)
        graph = nx.path_graph(agents)
        graph.add_edges_from(nx.gnp_random_graph(agents, 0.25, seed=seed).edges)
        return cls(rng.normal(size=(agents, rows, dim)), rng.normal(size=(agents, rows)), graph, mu)

    def __post_init__(self):
        self.m, _, self.n = self.A.shape
        self.W = lazy_metropolis(self.graph)
        self.G = np.eye(self.m) - self.W
        self.L = max(np.linalg.norm(a, 2) ** 2 for a in self.A) + self.mu
        singular = np.linalg.svd(self.W, compute_uv=False)
        self.gap = 1 - (singular[1] if self.m > 1 else 0)
        self.rows, self.targets = self.A.reshape(-1, self.n), self.b.ravel()
        hessian = self.rows.T @ self.rows + self.m * self.mu * np.eye(self.n)
        self.optimum = np.linalg.lstsq(hessian, self.rows.T @ self.targets, rcond=None)[0]

    @property
    def options(self):
        return {"data": (self.rows, self.targets), "graph": self.graph, "mu": self.mu}

    def zeros(self):
        return np.zeros((self.m, self.n))

    def g(self, X):
        return np.array(
            [a.T @ (a @ x - b) + self.mu * x for a, b, x in zip(self.A, self.b, X, strict=True)]
        )

    def F(self, x):
        return np.sum((self.rows @ x - self.targets) ** 2) / (2 * self.m) + self.mu / 2 * x @ x


def next_root(t):
    return max(np.roots([1, t**2, -(t**2)]))


def algorithm_1(p, g, steps, x, v, alpha, beta):
    for _ in range(steps):
        x = x - alpha * (g(x) + v + beta / 2 * p.G @ x)
        v = v + beta / 2 * p.G @ x
    return x, v


def extra(p, K):
    """In Shi et al.'s two-step form."""
    before, x = p.zeros(), -p.g(p.zeros()) / p.L
    for _ in range(K - 1):
        mixed = x + p.W @ x - (before + p.W @ before) / 2
        before, x = x, mixed - (p.g(x) - p.g(before)) / p.L
    return x


def acc_extra(p, K):
    tau = p.L * p.gap - p.mu
    theta = sqrt(p.mu / (p.mu + tau)) if p.mu else 1
    x, y, v, k = p.zeros(), p.zeros(), p.zeros(), 0
    while K > 0:
        T = ceil(log(p.L / p.mu / p.gap) / 5 / p.gap if p.mu else log((k + 1) / p.gap) / 2 / p.gap)
        new, v = algorithm_1(
            p, lambda z, y=y: p.g(z) + tau * (z - y), min(T, K), x, v, 1 / (p.L + tau), p.L + tau
        )
        after = theta if p.mu else next_root(theta)
        y = new + theta * (1 - theta) / (theta**2 + after) * (new - x)
        x, theta, K, k = new, after, K - T, k + 1
    return x


def acc_dngd(p, K):
    eta = 0.05 / p.L
    a = sqrt(eta * (p.mu or p.L))
    v, y = p.zeros(), p.zeros()
    s = p.g(y)
    for _ in range(K):
        x = p.W @ y - eta * s
        if p.mu:
            v = (1 - a) * p.W @ v + a * p.W @ y - eta / a * s
            new = (x + a * v) / (1 + a)
        else:
            v, a = p.W @ v - eta / a * s, next_root(a)
            new = (1 - a) * x + a * v
        s, y = p.W @ s + p.g(new) - p.g(y), new
    return x


def fast_mix(p, z, T):
    root = sqrt(1 - (1 - p.gap) ** 2)
    e, zs = (1 - root) / (1 + root), [z, z]
    for _ in range(T):
        zs.append((1 + e) * p.W @ zs[-1] - e * zs[-2])
    return zs[-1]


def apm_c_rounds(p, k):
    return ceil((k * sqrt(p.mu / p.L) / 4 if p.mu else log(k + 1) / 5) / sqrt(p.gap))


def apm_c(p, K):
    before, x = p.zeros(), p.zeros()
    last = theta = sqrt(p.mu / p.L) if p.mu else 1
    for k in range(K):
        y = x + (p.L * theta - p.mu) / (p.L - p.mu) * (1 - last) / last * (x - before)
        z = y - p.g(y) / p.L
        t = (1 - theta) ** (k + 1) if p.mu else theta**2
        before, x = x, (p.L * t * z + 100 * fast_mix(p, z, apm_c_rounds(p, k))) / (p.L * t + 100)
        last, theta = theta, theta if p.mu else next_root(theta)
    return x


def ssda(p, K):
    q = sqrt(p.L / p.mu / p.gap)
    z, u = p.zeros(), p.zeros()
    for _ in range(K):
        systems = zip(p.A, p.b, z, strict=True)
        w = np.array(
            [np.linalg.solve(a.T @ a + p.mu * np.eye(p.n), a.T @ b + c) for a, b, c in systems]
        )
        new = z - p.mu * p.G @ w
        z, u = new + (q - 1) / (q + 1) * (new - u), new
    return w


def dual_ascent(p, K, P, eta, kappa):
    z, u, beta = p.zeros(), p.zeros(), (sqrt(kappa) - 1) / (sqrt(kappa) + 1)
    for _ in range(K):
        w = solved(p, z, np.zeros(p.m))
        new = z - eta * P @ w
        z, u = new + beta * (new - u), new
    return w


def chebyshev_gossip(p):
    """The matrix, and the factor by which it leaves its eigenvalues spread."""
    values, vectors = np.linalg.eigh(p.G)
    T, c2 = floor(sqrt(chi(p))), (chi(p) + 1) / (chi(p) - 1)
    polynomial = np.polynomial.Chebyshev.basis(T)
    shaped = 1 - polynomial(c2 * (1 - 2 * values / (values[1] + values[-1]))) / polynomial(c2)
    return vectors * shaped @ vectors.T, ((sqrt(chi(p)) - 1) / (sqrt(chi(p)) + 1)) ** T


def msda(p, K):
    P, r = chebyshev_gossip(p)
    kappa = p.L / p.mu * ((1 + r) / (1 - r)) ** 2
    return dual_ascent(p, K, P, p.mu * (1 + r**2) / (1 + r) ** 2, kappa)


def dgd(p, K):
    x, alpha = p.zeros(), (1 + np.linalg.eigvalsh(p.W)[0]) / (2 * p.L)
    for _ in range(K):
        x = p.W @ x - alpha * p.g(x)
    return x


def gradient_tracking(p, K):
    x, alpha = p.zeros(), (1 + np.linalg.eigvalsh(p.W)[0]) ** 2 / (4 * p.L)
    s = p.g(x)
    for _ in range(K):
        new = p.W @ x - alpha * s
        x, s = new, p.W @ s + p.g(new) - p.g(x)
    return x


def nids(p, K):
    before, x = p.zeros(), -p.g(p.zeros()) / p.L
    for _ in range(K - 1):
        before, x = x, (np.eye(p.m) + p.W) / 2 @ (2 * x - before - (p.g(x) - p.g(before)) / p.L)
    return x


def _papc(p, K, P, tau):
    eta = 1 / (4 * tau * p.L)
    x, xf, y = p.zeros(), p.zeros(), p.zeros()
    for _ in range(K):
        xg = tau * x + (1 - tau) * xf
        d = p.g(xg) - p.mu * xg
        y = y + P @ (x - eta * (d + y)) / (1 + eta * p.mu) / eta
        new = (x - eta * (d + y)) / (1 + eta * p.mu)
        x, xf = new, xg + 2 * tau / (2 - tau) * (new - x)
    return x, xf


def chi(p):
    values = np.linalg.eigvalsh(p.G)
    return values[-1] / values[1]


def apapc(p, K):
    return _papc(p, K, p.G / np.linalg.norm(p.G, 2), min(1, sqrt(chi(p) * p.mu / p.L) / 2))[1]


def opapc(p, K):
    return opapc_x_and_xf(p, K)[1]


def opapc_x_and_xf(p, K):
    P, r = chebyshev_gossip(p)
    P = P * (1 + r**2) / (1 + r) ** 2
    return _papc(p, K, P, min(1, (1 + r) / (2 * sqrt(p.L / p.mu) * (1 - r))))


def acc_gt(p, K):
    alpha = 0.05 / p.L
    theta = sqrt(p.mu * alpha) / 2 if p.mu else 1
    x, y, z = p.zeros(), p.zeros(), p.zeros()
    s = p.g(y)
    for _ in range(K):
        r = p.mu * alpha / theta
        z = (p.W @ (r * y + z) - alpha / theta * s) / (1 + r)
        x = theta * z + (1 - theta) * p.W @ x
        theta = theta if p.mu else next_root(theta)
        new = theta * z + (1 - theta) * x
        y, s = new, p.W @ s + p.g(new) - p.g(y)
    return x


def choco(p, K):
    """Without compression it adapts and then combines."""
    x = p.zeros()
    for _ in range(K):
        x = p.W @ (x - 0.1 / p.L * p.g(x))
    return x


def lead(p, K):
    x, d = p.zeros(), p.zeros()
    for _ in range(K):
        d = d + p.L / 2 * p.G @ (x - (p.g(x) + d) / p.L)
        x = x - (p.g(x) + d) / p.L
    return x


def _tracking(p):
    return p.W, p.W, (1 + np.linalg.eigvalsh(p.W)[0]) ** 2 / (4 * p.L)


def push_pull(p, K, network=None):
    (R, C, alpha), x = network or _tracking(p), p.zeros()
    s = p.g(x)
    for _ in range(K):
        new = R @ (x - alpha * s)
        x, s = new, C @ s + p.g(new) - p.g(x)
    return x


def push_diging(p, K, network=None):
    (_, C, alpha), u, x, y = network or _tracking(p), p.zeros(), p.zeros(), np.ones((p.m, 1))
    s = p.g(x)
    for _ in range(K):
        u, y = C @ (u - alpha * s), C @ y
        x, s = u / y, C @ s + p.g(u / y) - p.g(x)
    return x


def gradient_push(p, K, network=None):
    (_, C, alpha), u, y = network or (p.W, p.W, 0.1 / p.L), p.zeros(), np.ones((p.m, 1))
    for _ in range(K):
        u, y = C @ (u - alpha * p.g(u / y)), C @ y
    return u / y


def asy_sonata(p, K, network=None):
    """Where every message arrives in its round."""
    R, C, alpha = network or (p.W, p.W, min(1, 5 * p.gap**1.5) / p.L)
    x, held, last = p.zeros(), p.zeros(), p.zeros()
    for _ in range(K):
        x = R @ (x - alpha * np.diag(C)[:, None] * held)
        held, last = C @ held + p.g(x) - last, p.g(x)
    return x


def mudag_rounds(p):
    return ceil(max(2, 0.2 * log(p.L / p.mu)) / sqrt(p.gap))


def mudag(p, K):
    a = sqrt(p.mu / p.L)
    x, y, last_y, last_g = p.zeros(), p.zeros(), p.zeros(), p.zeros()
    for _ in range(K):
        new = fast_mix(p, y + x - last_y - (p.g(y) - last_g) / p.L, mudag_rounds(p))
        x, y, last_y, last_g = new, new + (1 - a) / (1 + a) * (new - x), y, p.g(y)
    return x


def solved(p, z, ridge):
    hessians = p.A.transpose(0, 2, 1) @ p.A + (p.mu + ridge)[:, None, None] * np.eye(p.n)
    return np.linalg.solve(hessians, (z - p.g(p.zeros()))[..., None])[..., 0]


def _penalty(p):
    lmin, *_, lmax = np.linalg.eigvalsh(p.G)[1:]
    return sqrt(max(p.mu, 1e-3 * p.L) * p.L / (lmin * lmax)), lmax


def admm(p, K):
    (c, lmax), x, v = _penalty(p), p.zeros(), p.zeros()
    for _ in range(K):
        x = solved(p, c * lmax * x - v - c * p.G @ x, np.full(p.m, c * lmax))
        v = v + c * p.G @ x
    return x


def relaxed_admm(p, K):
    rho, z, edges = 2 * _penalty(p)[0], np.zeros((p.m, p.m, p.n)), p.W * (1 - np.eye(p.m))
    for _ in range(K):
        x = solved(p, np.einsum("ij,ijk->ik", edges, z), rho * edges.sum(axis=1))
        z = 0.1 * z + 0.9 * (2 * rho * x[:, None] - z).transpose(1, 0, 2)
    return x
