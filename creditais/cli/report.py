"""`creditais report`: one HTML page for stored runs or studies."""

from collections.abc import Mapping
from pathlib import Path

import click
from matplotlib.figure import Figure
from matplotlib.text import Text

from creditais.errors import InputError
from creditais.formats.runs import load_run
from creditais.formats.studies import load_study
from creditais.formats.versions import kind_of
from creditais.options.outputs import FILE, force_option
from creditais.report.charts.canvas import save_figure
from creditais.report.charts.catalogue import charts_of
from creditais.report.charts.lettering import undrawable
from creditais.report.pages.report import write_subjects
from creditais.report.subjects import subjects_of
from creditais.report.terminal.printing import print_messages, printable
from creditais.store.files import check_outputs


@click.command()
@click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE.h5...")
@click.option("--out", type=FILE, required=True, metavar="FILE", help="The HTML page to write.")
@click.option(
    "--name",
    "names",
    multiple=True,
    metavar="TEXT",
    help="A title for each file, in their order. Repeatable.",
)
@click.option("--figures", "folder", type=FILE, metavar="FOLDER", help="Also save each figure here.")
@click.option("--figure-format", type=click.Choice(["png", "svg"]), help="For --figures. Default: png.")
@force_option
def command(
    files: tuple[Path, ...],
    out: Path,
    names: tuple[str, ...],
    folder: Path | None,
    figure_format: str | None,
    force: bool,
) -> None:
    """Write one self-contained HTML page for stored runs or studies.

    Several files are first compared side by side, and then shown one by one.
    """
    if figure_format is not None and folder is None:
        raise InputError(f"--figure-format {figure_format} is for saved figures. Add --figures FOLDER.")
    if folder is not None and (folder.is_file() or folder.resolve() == out.resolve()):
        raise InputError(f"--figures {folder} is a file. Give the name of a folder.")
    check_outputs([out], list(files), force)
    subjects = subjects_of(
        [(load_study if kind_of(file) == "study" else load_run)(file) for file in files],
        names or _file_names(files),
    )
    charts, suffix = charts_of(subjects), figure_format or "png"
    saved = {folder / f"{name}.{suffix}": chart for name, chart in charts.items()} if folder else {}
    check_outputs(list(saved), [*files, out], force)
    write_subjects(subjects, charts, out)
    print(f"Wrote {printable(str(out))}")
    for path, chart in saved.items():
        save_figure(chart, path)
        print(f"Wrote {printable(str(path))}")
    if suffix == "png":
        _note_missing_fonts(saved)


def _file_names(files: tuple[Path, ...]) -> list[str] | None:
    """Several files go by their names, and by their paths if two names are alike."""
    stems = [file.stem for file in files]
    if len(files) == 1:
        return None
    return stems if len(set(stems)) == len(stems) else [str(file) for file in files]


def _note_missing_fonts(saved: Mapping[Path, Figure]) -> None:
    texts = [text.get_text() for chart in saved.values() for text in chart.findobj(Text)]
    if missing := undrawable(texts):
        note = f"No installed font has {missing[:10]}, so the PNG figures show boxes for such characters."
        print_messages("Note", [f"{note} Install a font that has them, or use --figure-format svg."])
