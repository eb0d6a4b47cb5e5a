"""Factors in, losses out: large names one by one in a jitted kernel, and small ones as a pool."""

from creditais.simulator.attribution import REPLICATES, Known, Payoffs
from creditais.simulator.copula import Copula
from creditais.simulator.model import Model
from creditais.simulator.simulator import Outcome, Scenarios, Simulator, Twisting, atom_width, loss_bounds
from creditais.simulator.units import Units
