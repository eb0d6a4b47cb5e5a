"""The options that say where results go."""

from pathlib import Path

import click

from creditais.options import together

FILE = click.Path(path_type=Path, readable=False)
PLACE = click.Path(readable=False)  # a file to write; as text, since a last slash makes it a folder

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document and nothing else."
)
force_option = click.option("--force", is_flag=True, help="Replace files that exist.")
by_option = click.option(
    "--by",
    multiple=True,
    callback=lambda context, option, columns: columns or None,
    metavar="COLUMN",
    help="Share out the risk by a column; id gives each obligor's. Repeat it for each pair of values.",
)
shares_option = click.option(
    "--csv", type=PLACE, metavar="FILE", help="Write all contributions of --by to this CSV file."
)
report_option = click.option("--report", type=PLACE, metavar="FILE", help="Also write this HTML page.")
workbook_option = click.option(
    "--xlsx", type=PLACE, metavar="FILE", help="Also write a workbook with all figures and assumptions."
)
stored_option = click.option(
    "--out", type=PLACE, metavar="FILE", help="The HDF5 file, or FOLDER/ for a new one there. Default: runs/."
)
export_options = together(shares_option, report_option, workbook_option)
EXPORTS = ("csv", "report", "xlsx")
