"""A page read back with the standard library, so that no test trusts the code that wrote it."""

from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

NAMES = ["<b>A&B</b>", "$x_$", "_x", "三菱商事 東京", "Газпром", '"it\'s" \\alpha', "{{ 1 + 1 }}"]
LABEL = "=1+1 <b>$x$</b> רבעון 東京"
STORED = Path(__file__).parents[1] / "formats/stored"
LONG_NAME = "International Consolidated Shipping and Harbour Services Holding of Northern Europe Limited"


class Page(HTMLParser):
    """``rows`` are those of all tables, ``drawn`` the texts in figures, and ``text`` all the rest."""

    def __init__(self, source):
        """From a path, or from the HTML itself."""
        super().__init__()
        self.source = source if str(source).lstrip().startswith("<") else Path(source).read_text("utf-8")
        self.tags, self.attributes, self.rows, self.drawn = set(), [], [], []
        self._pieces, self._inside = [], set()
        self.feed(self.source)
        self.rows = [[" ".join(cell.split()) for cell in row] for row in self.rows]
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        self._inside.add(tag)
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._inside.discard(tag)

    def handle_data(self, data):
        if self._inside & {"td", "th"}:
            self.rows[-1][-1] += data
        if "text" in self._inside:
            self.drawn.append(data)
        elif not self._inside & {"style", "title"}:
            self._pieces.append(data)

    def row(self, label):
        """The other cells of the first row with this label."""
        return next(row[1:] for row in self.rows if row[0] == label)

    def values(self, attribute):
        return [value for name, value in self.attributes if name == attribute]

    @property
    def figures(self):
        return [name.removeprefix("figure-") for name in self.values("id") if name.startswith("figure-")]


def svg_texts(path):
    return [element.text for element in ElementTree.parse(path).findall(".//{*}text")]
