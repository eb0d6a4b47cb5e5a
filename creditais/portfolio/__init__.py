"""The book and its factor structure, as checked and frozen data; and reading one from tables."""

from creditais.portfolio.basel import asrf_loss, irb_capital
from creditais.portfolio.book import Factors, Portfolio
from creditais.portfolio.lookup import by_name
from creditais.portfolio.reading.reader import read_portfolio
from creditais.portfolio.summary import loss_range, profile, stress_of
from creditais.portfolio.synthetic import generate_portfolio
from creditais.portfolio.writing import write_portfolio
