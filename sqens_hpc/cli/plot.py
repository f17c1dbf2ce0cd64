"""`sqens plot`: a figure of one or more results."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sqens_hpc.cli.terminal import say

_DPI = 300
_FIGURES = """\b
Sheets, and the panels that they hold:
  overview    caloric, close-up, c, histograms
  entropy     sigma, tangent
  canonical   canonical-u, canonical-c, canonical-entropy, canonical-histogram
  mechanical  order, susceptibility, binder, structure
  scaling     scaling-beta, scaling-latent-heat, scaling-two-sigma, scaling-barrier
Other panels: stability, inverse-c, psi, dos, free-energy, correlation
A figure of its own: snapshots
"""


def plot(
    results: Annotated[list[Path], typer.Argument(help="Result files; several are overlaid.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .png, .pdf or .svg; by default beside the result."),
    ] = None,
    figure: Annotated[
        list[str] | None,
        typer.Option("--figure", "-f", metavar="NAMES", help="Sheets or panels, as in caloric,c."),
    ] = None,
    canonical: Annotated[
        bool, typer.Option("--canonical", help="Add the canonical curve to beta(u) and c(u).")
    ] = False,
    corrected: Annotated[
        bool | None,
        typer.Option(
            "--corrected/--raw",
            help="Add beta_peak against u_peak, or never; by default, where it matters.",
        ),
    ] = None,
    beta: Annotated[
        list[str] | None, typer.Option(metavar="LIST", help="The betas of canonical-histogram.")
    ] = None,
    temperature: Annotated[
        list[str] | None, typer.Option(metavar="LIST", help="As --beta, for 1/beta.")
    ] = None,
    order: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show this order parameter alone.")
    ] = None,
    label: Annotated[
        list[str] | None, typer.Option(help="A result's name in legends; give one for each.")
    ] = None,
    width: Annotated[
        str | None, typer.Option(help="column, page, or a length such as 86mm or 3.4in.")
    ] = None,
    dpi: Annotated[
        int | None,
        typer.Option(min=30, max=1200, help=f"Dots per inch of a PNG. [default: {_DPI}]"),
    ] = None,
    title: Annotated[
        bool | None,
        typer.Option("--title/--no-title", help="Name the settings above; the overview does."),
    ] = None,
) -> None:
    """Draw the caloric curve, or any other figure."""
    from sqens_hpc import api
    from sqens_hpc.cli import flags
    from sqens_hpc.report import figures, text
    from sqens_hpc.report.figures.options import has_pixels, unused_options
    from sqens_hpc.report.output import FIGURE_SUFFIXES, beside, check_output, write_output

    betas, inches = flags.read_betas(beta, temperature), flags.read_width(width)
    listed = [name for names in figure or () for name in names.split(",")]
    wanted = figures.known_names(listed or ["canonical-histogram" if betas else "overview"])
    analyses = [api.analyze(result) for result in results]
    output = output or beside(results, [name for name in wanted if name != "overview"], ".png")
    check_output(output, FIGURE_SUFFIXES)

    options: dict[str, Any] = {
        "labels": label or (),
        "canonical": canonical,
        "corrected": corrected,
        "betas": betas,
        "order": order,
    }
    files, kind = [str(result) for result in results], output.suffix[1:].lower()
    drawn = figures.draw(analyses, wanted, names=files, width=inches, title=title, **options)
    write_output(output, figures.encode(drawn, kind, dpi or _DPI))

    unused = unused_options(drawn, analyses, wanted, **options)
    if dpi and kind != "png" and not has_pixels(drawn):
        unused["dpi"] = f"as {kind.upper()} this figure has no pixels"
    spellings = {
        "labels": "label",
        "corrected": "corrected" if corrected else "raw",
        "betas": "beta" if beta else "temperature",
    }
    for option, reason in unused.items():
        say(f"warning: --{spellings.get(option, option)} has no effect here; {reason}")
    for result, analysis in zip(results, analyses, strict=True):
        say(text.warning_lines(analysis.warnings, str(result)), end="")
    say(f"Wrote {output}")


plot.__doc__ = f"{plot.__doc__}\n\n{_FIGURES}"
