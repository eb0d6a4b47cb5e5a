"""`creditais report`: one HTML page for stored runs or studies."""

from collections.abc import Callable, Mapping
from pathlib import Path

import click
from matplotlib.figure import Figure
from matplotlib.text import Text

from creditais.cli.outputs import placed
from creditais.errors import InputError
from creditais.formats.comparisons import load_comparison
from creditais.formats.runs import load_run
from creditais.formats.studies import load_study
from creditais.formats.versions import kind_of
from creditais.options.outputs import FILE, PLACE, force_option
from creditais.report.charts.canvas import save_figure
from creditais.report.charts.catalogue import charts_of
from creditais.report.charts.lettering import undrawable
from creditais.report.pages.report import write_subjects
from creditais.report.subjects import Result, subjects_of
from creditais.report.terminal.printing import print_messages, printable
from creditais.store.files import target_of
from creditais.store.outputs import Outputs
from creditais.store.seal import seal_notes


@click.command()
@click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE.h5...")
@click.option("--out", type=PLACE, required=True, metavar="FILE", help="The HTML page to write.")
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
    out: str,
    names: tuple[str, ...],
    folder: Path | None,
    figure_format: str | None,
    force: bool,
) -> None:
    """Write one self-contained HTML page for stored runs, studies or comparisons.

    Several runs and studies are first set side by side, and then shown one by one.
    """
    if figure_format is not None and folder is None:
        raise InputError(f"--figure-format {figure_format} is for saved figures. Add --figures FOLDER.")
    page, suffix = placed(out, f"{files[0].stem}.html"), figure_format or "png"
    if folder is not None and (folder.is_file() or target_of(folder) == target_of(page)):
        raise InputError(f"--figures {folder} is a file. Give the name of a folder.")
    with Outputs(files, force) as outputs:
        outputs.add(page, lambda charts, path: write_subjects(subjects, charts, path))
        subjects = subjects_of([_load(file) for file in files], names or _file_names(files))
        charts = charts_of(subjects)
        saved = {folder / f"{name}.{suffix}": chart for name, chart in charts.items()} if folder else {}
        for path in saved:
            outputs.add(path, lambda charts, path: save_figure(charts[path.stem], path))
        outputs.write(charts)
    for path in outputs.written:
        print(f"Wrote {printable(str(path))}")
    if suffix == "png":
        _note_missing_fonts(saved)


def _load(file: Path) -> Result:
    loaders: dict[str | None, Callable[[Path], Result]] = {"study": load_study, "comparison": load_comparison}
    result = loaders.get(kind_of(file), load_run)(file)
    print_messages("Note", seal_notes(file))
    return result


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
