"""Members drawn at random, and their β by plain NumPy and SciPy.

g = p·(a product of resistances) − (a common factor)·(a sum of products of loads).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, logsumexp, ndtri


@dataclass(frozen=True)
class Member:
    dists: list  # of each variable; all have the mean 1, and the cov v0, v1, ...
    resistance: list
    loads: list  # the variables of each; variable 0 is the common factor
    rho: float  # between the first two resistances

    @classmethod
    def drawn(cls, seed, size):
        draw = np.random.RandomState(seed)
        resistances = 2 + (size > 8)
        dists, loads = ["lognormal"] * (1 + resistances), []
        while len(dists) < size:
            factors = min(draw.randint(1, 4), size - len(dists))
            loads.append(list(range(len(dists), len(dists) + factors)))
            dists += [str(draw.choice(["gumbel", "normal", "lognormal"]))]
            dists += ["lognormal"] * (factors - 1)
        return cls(dists, list(range(1, 1 + resistances)), loads, 0.4 * (seed % 2))

    def cases(self, seed, count):
        """Small shares with large spreads make loads compete for the lead."""
        draw, columns = np.random.RandomState(seed), {}
        for k, dist in enumerate(self.dists):
            widest = 0.45 if k > self.resistance[-1] and dist != "normal" else 0.15
            columns[f"v{k}"] = draw.uniform(0.05, widest, count)
        shares = draw.dirichlet(np.full(len(self.loads), 0.7), count).T
        return (
            columns | {f"s{k}": s for k, s in enumerate(shares)} | {"p": draw.uniform(2, 5, count)}
        )

    def model(self, form="{r} - {e}"):
        def product(rows):
            return " * ".join(f"x{k}" for k in rows)

        loads = " + ".join(f"s{k} * {product(rows)}" for k, rows in enumerate(self.loads))
        variables = {
            f"x{k}": {"dist": d, "mean": 1, "cov": f"v{k}"} for k, d in enumerate(self.dists)
        }
        text = form.format(r=f"(p * {product(self.resistance)})", e=f"(x0 * ({loads}))")
        pairs = {"correlation": [["x1", "x2", self.rho]]} if self.rho else {}
        return {"limit_state": text, "variables": variables, **pairs}

    def margin(self, u, case):
        z, cov = np.array(u), [case[f"v{k}"] for k in range(len(self.dists))]
        r = np.log1p(self.rho * cov[1] * cov[2]) / np.sqrt(
            np.log1p(cov[1] ** 2) * np.log1p(cov[2] ** 2)
        )
        z[2] = r * u[1] + np.sqrt(1 - r**2) * u[2]
        x = np.array([_quantile(*each) for each in zip(self.dists, cov, z, strict=True)])
        loads = sum(case[f"s{k}"] * x[rows].prod(axis=0) for k, rows in enumerate(self.loads))
        return case["p"] * x[self.resistance].prod(axis=0) - x[0] * loads

    def first_failure(self, direction, case):
        ray = np.outer(direction, np.linspace(0, 14, 141))
        fails = self.margin(ray, case) < 0
        return ray[:, fails.argmax() if fails.any() else 40]

    def design_points(self, case, random_starts=8):
        """From SLSQP, the nearest first."""
        size, draw = len(self.dists), np.random.RandomState(0)
        weak = np.isin(np.arange(size), self.resistance) / len(self.resistance) ** 0.5
        leads = [np.isin(np.arange(size), rows) / len(rows) ** 0.5 for rows in self.loads]
        rays = [ray for lead in leads for ray in (lead, lead - weak / 2, lead - weak / 5)]
        leads = [self.first_failure(ray / np.linalg.norm(ray), case) for ray in rays]
        on_surface = {"type": "eq", "fun": self.margin, "args": (case,)}
        with np.errstate(all="ignore"):
            ends = [
                minimize(lambda u: u @ u, u, jac=lambda u: 2 * u, constraints=on_surface, tol=1e-11)
                for u in [*leads, *2 * draw.standard_normal((random_starts, size))]
            ]
        points = [end.x for end in ends if end.success]
        distinct = {tuple(u.round(1)): u for u in points}
        return sorted(distinct.values(), key=np.linalg.norm)

    def sampled_beta(self, case, count=400_000):
        """By importance sampling, and its standard error. A first round adds to the centres."""
        centres, draw = np.array(self.design_points(case)), np.random.RandomState(1)
        for _ in range(2):
            noise = draw.standard_normal((count, len(self.dists)))
            u = centres[np.arange(count) % len(centres)] + 1.1 * noise
            around = [-(((u - centre) / 1.1) ** 2).sum(1) / 2 for centre in centres]
            log_density = logsumexp(around, axis=0, b=1 / len(centres)) - u.shape[1] * np.log(1.1)
            weights = np.exp(-(u**2).sum(1) / 2 - log_density) * (self.margin(u.T, case) < 0)
            heaviest = u[np.argsort(weights)[-3:]]
            centres = np.concatenate([centres, centres[:1], heaviest])
        pf, error = weights.mean(), weights.std() / count**0.5
        return -ndtri(pf), ndtri(pf + error) - ndtri(pf)


def _quantile(dist, cov, z):
    if dist == "normal":
        return 1 + cov * z
    if dist == "lognormal":
        variance = np.log1p(cov**2)
        return np.exp(np.sqrt(variance) * z - variance / 2)
    return 1 - cov * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-log_ndtr(z)))
