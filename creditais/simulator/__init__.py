"""Jitted kernels: factors in, losses out."""

from creditais.simulator.layout import REPLICATES, WIDTH, Outcome
from creditais.simulator.model import Model
from creditais.simulator.simulator import Scenarios, Simulator, loss_bounds
