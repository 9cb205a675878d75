"""Redo a paper's figures, each with a verdict on the paper's claim."""

import argparse
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..problem import catalogue
from ..studies.papers import wording
from ..studies.papers.figures import Paper, paper_names, read_paper
from .reply import Reply


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paper", metavar="PAPER", nargs="?", help="with none, the papers and their figures are listed")
    parser.add_argument("figure", metavar="FIGURE", nargs="?", help="a figure, or a panel such as 4b (default: all)")
    parser.add_argument("--quick", action="store_true", help="run on a smaller domain")
    parser.add_argument("--refine", action="store_true", help="repeat each run on a mesh that resolves the pattern")
    parser.add_argument("--out", metavar="DIR", type=Path, help="for runs, pictures and verdicts (default: out/PAPER)")
    parser.add_argument("--overwrite", action="store_true", help="run again what that folder holds already")


def execute(options: argparse.Namespace) -> Reply:
    """Redo the figures and print their verdicts, or list the papers if none is named."""
    if options.paper is None:
        return _listing([read_paper(name) for name in paper_names()])
    paper = read_paper(options.paper)
    figures = paper.select(options.figure)
    from ..studies.papers.reproduction import reproduce

    out = (options.out or Path("out") / paper.name).expanduser()
    reports = reproduce(figures, out, quick=options.quick, refine=options.refine, overwrite=options.overwrite)
    sections = [_citation(paper), *map(_report_text, reports)]
    if paper.errata and options.figure is None:
        sections.append("\n".join(["Errata", *(_wrapped("  - ", text) for text in paper.errata)]))
    sections.append("Claims that hold: {} of {}.".format(*wording.tally(reports)))
    if options.quick:
        sections[-1] += " On the smaller domains of --quick, a verdict can differ from that at full size."
    if options.refine and not any(run["refined"] for report in reports for run in report["runs"]):
        sections[-1] += " Nothing was refined, since no verdict here rests on a paper's grid."
    data = {"paper": paper.name, "citation": _citation(paper), "figures": reports, "errata": list(paper.errata)}
    return Reply("\n\n".join(sections), data)


def _listing(papers: Sequence[Paper]) -> Reply:
    """List the papers, with their figures and panels."""
    lines = []
    entries = []
    for paper in papers:
        lines.append(f"{paper.name}: {_citation(paper)}")
        for figure in paper.figures.values():
            panels = f" ({', '.join(figure.parts)})" if figure.parts else ""
            lines.append(f"  {figure.name:13}{figure.title}{panels}")
        lines.append("")
        figures = [{"name": each.name, "title": each.title, "panels": each.parts} for each in paper.figures.values()]
        entries.append({"name": paper.name, "citation": _citation(paper), "figures": figures})
    lines.append('Redo one with "fe-rd reproduce PAPER FIGURE". Add --quick for a first look.')
    return Reply("\n".join(lines), {"papers": entries})


def _report_text(report: dict[str, Any]) -> str:
    """Lay out one figure's verdicts, assumptions and picture."""
    lines = [wording.heading(report)]
    for verdict in report["verdicts"]:
        rows = {"claim": wording.claim(report, verdict), "measured": verdict["measured"]}
        if verdict["refined"]:
            rows["refined"] = verdict["refined"]["measured"]
        rows["verdict"] = wording.outcome(verdict)
        lines += [*(_wrapped(f"  {label:10}", text) for label, text in rows.items()), ""]
    notes = [("assumed", text) for text in report["assumed"]]
    notes += [("note", wording.smaller_domains(report)), ("picture", report["picture"])]
    return "\n".join(lines + [_wrapped(f"  {label:10}", text) for label, text in notes if text])


def _wrapped(label: str, text: str) -> str:
    """Wrap text to the right of its label."""
    margin = " " * len(label)
    return textwrap.fill(
        text, 100, initial_indent=label, subsequent_indent=margin, break_long_words=False, break_on_hyphens=False
    )


def _citation(paper: Paper) -> str:
    return catalogue.tables(paper.name)["citation"]
