"""What stored results share: the book, the request, the settings, the origin and contributions."""

import numpy as np

from creditais.analysis import Contributions
from creditais.analysis.run import Origin
from creditais.formats.records import Record
from creditais.measures import Request
from creditais.portfolio import Factors, Portfolio
from creditais.portfolio.book import Migration, Stress
from creditais.sampling.settings import Settings, Tuning
from creditais.store.hdf5 import Tree, texts

_BOOK = Record(
    "ead lgd lgd_sd obligor ids pd df source notes warnings downturn_lgd link scale_pd scale_lgd label"
)
_STRESS = Record("factors levels probability chances")
_SHARES = Record("by groups alpha window vague expected_loss var var_se es es_se afresh exposure")
_FACTORS = Record("names correlation loadings sector")
_MIGRATION = Record("ratings matrix rating values")
_REQUEST = Record("ubsr bregman normalisation settle")
_SETTINGS = Record("method seed samples precision max_samples pooling")
_TUNING = Record("q1 q2 components gain step_exponent batch_size radius raw_gradient")
_ORIGIN = Record("seconds created versions")


def book_tree(book: Portfolio) -> Tree:
    # Users' headers are stored as text, since not every text is a valid name of a dataset.
    columns = {str(number): values for number, values in enumerate(book.columns.values())}
    return _BOOK.write(book) | {
        "factors": _FACTORS.write(book.factors),
        "migration": book.migration and _MIGRATION.write(book.migration),
        "stress": book.stress and _STRESS.write(book.stress),
        "columns": {"headers": texts(book.columns), **columns},
        "roles": {"role": texts(book.roles), "header": texts(book.roles.values())},
    }


def request_tree(request: Request) -> Tree:
    numbers = {"alpha": np.array(request.alpha, float), "thresholds": np.array(request.thresholds, float)}
    return numbers | _REQUEST.write(request)


def settings_tree(settings: Settings) -> Tree:
    return _SETTINGS.write(settings) | {"tuning": _TUNING.write(settings.tuning)}


def common_tree(book: Portfolio, request: Request, settings: Settings, origin: Origin) -> Tree:
    parts = {"book": book_tree(book), "request": request_tree(request), "settings": settings_tree(settings)}
    return parts | {"origin": _ORIGIN.write(origin)}


def read_common(tree: Tree) -> tuple[Portfolio, Request, Settings, Origin]:
    asked, stored = tree["request"], tree["settings"]
    given = {key: x.tolist() if isinstance(x, np.ndarray) else x for key, x in _REQUEST.read(asked).items()}
    request = Request(asked["alpha"].tolist(), asked["thresholds"].tolist(), **given)
    settings = Settings(**_SETTINGS.read(stored), tuning=Tuning(**_TUNING.read(stored["tuning"])))
    return read_book_tree(tree["book"]), request, settings, Origin(**_ORIGIN.read(tree["origin"]))


def read_book_tree(tree: Tree) -> Portfolio:
    factors, columns, roles = tree["factors"], tree["columns"], tree["roles"]
    rated, stress = tree.get("migration"), tree.get("stress")
    lengths = {len(tree[name]) for name in ("ead", "lgd", "lgd_sd", "obligor")}
    if len(lengths) > 1 or len(tree["pd"]) != tree["obligor"].max() + 1:
        raise ValueError("the columns of the book differ in length")
    return Portfolio(
        **_BOOK.read(tree | {key: tuple(tree.get(key, ())) for key in ("notes", "warnings")}),
        factors=Factors(**_FACTORS.read(factors | {"names": tuple(factors["names"])})),
        migration=rated and Migration(**_MIGRATION.read(rated | {"ratings": tuple(rated["ratings"])})),
        stress=stress and Stress(**_STRESS.read(stress | {"factors": tuple(stress["factors"])})),
        columns={header: columns[str(number)] for number, header in enumerate(columns["headers"])},
        roles=dict(zip(roles["role"], roles["header"], strict=True)),
    )


def shares_tree(shares: Contributions | None) -> Tree | None:
    return None if shares is None else _SHARES.write(shares)


def read_shares(tree: Tree, *books: Portfolio) -> Contributions | None:
    if "contributions" not in tree:
        return None
    return Contributions(**_SHARES.read(tree["contributions"]), books=books)
