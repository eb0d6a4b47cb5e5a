"""A book given that some of its factors are bad (Bonti, Kalkbrener, Lotz and Stahl 2006).

Each step's probability under that condition is an integral over the stressed factors and the scale of a t
copula. It is taken by quadrature, so that the expected loss needs no simulation.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from creditais.arrays import Floats, firsts
from creditais.portfolio import Portfolio
from creditais.portfolio.book import Stress
from creditais.portfolio.steps import mean_steps_of
from creditais.simulator.copula import Copula, scale_at
from creditais.simulator.model import Model

_REACH = 7.0  # standard deviations that the rules cover
# Nodes on an axis of the trapezoid rule. The most give a smooth probability nine digits, the fewest five.
_MOST_NODES, _FEWEST_NODES = 41, 13
_WORK, _FEWEST_POINTS, _MOST_POINTS = 50_000_000, 2200, 2**16  # probabilities in all, about a second's
_STEEP = 2.5  # a steeper probability rises between two nodes of the short rule
_CHUNK = 2**18  # probabilities at a time


def conditioned(book: Portfolio, levels: Mapping[str, float]) -> Portfolio:
    """The book given that each of these factors is among its worst. The probability of that may be 0."""
    factors = tuple(sorted(levels, key=lambda name: (levels[name], name)))  # the tightest bound comes first
    stress = Stress(factors, np.array([levels[name] for name in factors]), 1.0, np.empty(0))
    copula, plain = Copula.of(replace(book, stress=stress)), replace(book, stress=None)
    model, probability = Model.of(plain, mean_steps_of(plain), copula), float(stress.levels[0])
    if len(factors) > 1:  # the weight does not depend on the last coordinate
        z, weights = _rule(len(factors) - 1, _MOST_POINTS, _MOST_POINTS)
        probability = float(copula.weights(np.pad(z, ((0, 1), (0, 0)))) @ weights)
    chances = _chances(model.select(firsts(model.classes)))[model.classes] if probability else model.chance
    uncertain = (model.chance > 0) & (model.chance < 1)
    chances = np.where(uncertain, chances.clip(1e-300, 1 - 1e-16), model.chance)
    return replace(book, stress=replace(stress, probability=probability, chances=chances))


def _chances(model: Model) -> Floats:
    copula, chances = model.copula, np.empty(len(model.chance))
    assert copula.truncation is not None
    slopes = model.driven(copula.root[:, : copula.stresses])
    seen = (slopes**2).sum(axis=1)
    noise = np.sqrt(1 + np.maximum(model.steepness**2 - seen, 0))  # own noise, and the other components
    slopes = np.column_stack([slopes, np.nan_to_num(model.threshold, posinf=0, neginf=0)]) / noise[:, None]
    # Closely tied factors make the weight steep, and few degrees of freedom do so with the scale.
    is_rough = np.diag(copula.truncation.lower).min() < 1 / _STEEP or (copula.df or np.inf) < _STEEP
    steep = (np.sqrt(seen) > _STEEP * noise) | is_rough
    for rows, nodes in ((np.flatnonzero(~steep), _MOST_NODES), (np.flatnonzero(steep), _MOST_POINTS)):
        if len(rows):
            size = int(np.clip(_WORK / len(rows), _FEWEST_POINTS, _MOST_POINTS))
            z, weights = _rule(copula.stresses + (copula.df is not None), size, nodes)
            u, tilts = copula.truncation(z)
            points = np.vstack([u, np.ones(len(tilts)) if copula.df is None else scale_at(copula.df, z[-1])])
            weights = weights * tilts / max(float(weights @ tilts), 1e-300)
            for part in np.array_split(rows, -(-len(rows) * len(weights) // _CHUNK)):
                chances[part] = special.ndtr(slopes[part] @ points) @ weights
    return chances


def _rule(dimension: int, size: int, most_nodes: int) -> tuple[Floats, Floats]:
    """At most ``size`` columns and their weights, for a mean over independent standard normals."""
    nodes = min(int(size ** (1 / dimension) + 1e-9), most_nodes)
    if nodes < _FEWEST_NODES:
        from scipy.stats import qmc  # slow to import

        points = qmc.Sobol(dimension, rng=0).random_base2(size.bit_length() - 1)
        return special.ndtri(points.T.clip(1e-12)), np.full(len(points), 1 / len(points))
    z = np.reshape(np.meshgrid(*[np.linspace(-_REACH, _REACH, nodes)] * dimension), (dimension, -1))
    z = z[:, (z**2).sum(axis=0) <= _REACH**2 + dimension]
    return z, special.softmax(-(z**2).sum(axis=0) / 2)
