"""The book and its factor structure, checked once, and the reading of users' tables."""

from creditais.portfolio.basel import asrf_loss, irb_capital
from creditais.portfolio.book import Factors, Portfolio
from creditais.portfolio.losses import read_losses
from creditais.portfolio.reading import read_portfolio
from creditais.portfolio.summary import loss_range, profile
from creditais.portfolio.synthetic import generate_portfolio
from creditais.portfolio.writing import write_portfolio

__all__ = [
    "Factors",
    "Portfolio",
    "asrf_loss",
    "generate_portfolio",
    "irb_capital",
    "loss_range",
    "profile",
    "read_losses",
    "read_portfolio",
    "write_portfolio",
]
