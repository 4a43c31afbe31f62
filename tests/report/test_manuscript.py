"""`hep export --format manuscript`, compiled under the publishers' own classes, and its figures from Python."""

import re
import subprocess
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import hep
from hep.readers.cells.latex import latex_as_text
from tests.commands import hep as command
from tests.made_up import campaign_table, fail, results
from tests.scratch import Scratch

pytestmark = pytest.mark.slow

NAMES = ["HEP", "FEP (α=1)", "jSO", "L-SHADE", "CMA-ES", "GWO", "Published"]
VIEW = r"""
variants:
  hep: HEP
  fep: {maths: 'FEP ($\alpha=1$)'}
  jso: jSO
  lshade: L-SHADE
  cmaes: CMA-ES
  gwo: GWO
  Published:
functions: [1, 3-30]
against: jso
"""
# How a paper calls each class, and what it must start with.
CLASSES = {
    "ieee": (r"\documentclass[conference]{IEEEtran}", ""),
    "acm": (r"\documentclass[sigconf]{acmart}", r"\title{A paper}\author{An author}\maketitle"),
    "elsevier": (r"\documentclass[preprint]{elsarticle}", ""),
    "springer": (r"\documentclass[runningheads]{llncs}", ""),
}
MEASURE = r"\typeout{WIDTHS \the\columnwidth\space\the\textwidth}"


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """Six algorithms' runs at two sizes, and a table of a seventh whose means are as wide to print as any."""
    scratch = Scratch(tmp_path_factory.mktemp("paper"))
    variants = "variant=hep,fep,jso,lshade,cmaes,gwo"
    scratch.run("runs", "suite=cec2017", "suite.dims=[10,30]", variants, "seeds=5", "budget=null", "budget_per_dim=100")
    rng = np.random.default_rng(0)
    means = [(function, dim, 10 ** rng.uniform(-7, 9)) for dim in (10, 30) for function in range(1, 31)]
    rows = [f"Published,{function},{dim},51,{mean:.2e},{mean / 3:.2e}" for function, dim, mean in means]
    table = scratch.write("published.csv", "\n".join(["algorithm,function,dim,runs,mean,std", *rows]))
    return scratch.campaign("runs"), table, "--view", scratch.write("view.yaml", VIEW)


def output_of(*words):
    return subprocess.run([*map(str, words)], capture_output=True, text=True, check=True).stdout


def assert_well_set(log):
    assert not re.findall(r"Overfull.*|.*Float too large.*|.*multiply.defined.*|Missing character.*", log)


@pytest.mark.parametrize("style", CLASSES)
def test_seven_algorithms_at_two_sizes_fit_each_publishers_page(sources, tmp_path, latex, style):
    # One style draws all 29 functions, and the others only a paper's few.
    panels = [] if style == "springer" else ["view.panels=1,8,21,30"]
    done = command("export", *sources, f"view.style={style}", *panels, "--format", "manuscript", "--to", tmp_path)
    assert (done.status, done.out) == (0, f"{tmp_path}\n"), done.err
    assert_well_set(latex(tmp_path / "results.tex"))
    preamble, opening = CLASSES[style]
    body = rf"\begin{{document}}{opening}{MEASURE}\input{{results}}\end{{document}}"
    (tmp_path / "paper.tex").write_text(rf"{preamble}\usepackage{{booktabs,graphicx}}{body}")
    assert_well_set(log := latex(tmp_path / "paper.tex"))

    main = (tmp_path / "results.tex").read_text()
    widths = [float(width) for width in re.search(r"WIDTHS (\S+)pt (\S+)pt", log).groups()]
    for figure in (tmp_path / "figures").glob("*.pdf"):
        assert f"figures/{figure.name}" in main and len(pd.read_csv(figure.with_suffix(".csv")))
        points = float(re.search(r"Page size: +([\d.]+)", output_of("pdfinfo", figure))[1]) * 72.27 / 72
        assert min(abs(points - width) for width in widths) < 0.1, figure
        for font in output_of("pdffonts", figure).splitlines()[2:]:
            assert "CID TrueType" in font and font.split()[-5] == "yes", font

    tables = {file.stem: file.read_text() for file in (tmp_path / "tables").glob("*.tex")}
    for name, text in tables.items():
        assert f"tables/{name}.tex" in main and not re.search(r"resizebox|scalebox|adjustbox", text)
        assert text.count(r"\caption") == text.count(r"\label") == text.count("leaves out F2.")
        assert "5 runs of" in text
    assert "another budget than the competition's" in tables["ranking"] and "than jSO" in tables["ranking"]
    for dim in (10, 30):
        means = tables[f"results-{dim}d"].partition(r"\end{table")[0]
        assert f"at {dim}-D, over 5 runs of {100 * dim:,} evaluations" in means and "than jSO" in means
        assert "Welch's t-test for a published mean" in means
        header = latex_as_text(means.partition(r"\toprule")[2].partition(r"\\")[0])
        assert [name.strip() for name in header.split("&")[1:]] == NAMES
        rows = [line.split(" & ")[1:] for line in means.splitlines() if re.match(r"F\d+ &", line)]
        totals = next(line for line in means.splitlines() if line.startswith("$+$/")).split(" & ")[1:]
        assert len(rows) == 29
        for name, column, total in zip(NAMES, zip(*rows, strict=True), totals, strict=True):
            marks = [str(sum(f"^{{{sign}}}" in cell for cell in column)) for sign in ("+", r"\approx", "-")]
            assert total.split()[0] == ("--" if name == "jSO" else "/".join(marks))
    # The tables can be read back, and give the ranks that they show.
    back = hep.compare(tmp_path / "tables").mean_ranks.to_dict()
    assert back == hep.compare(*sources[:2], view=sources[-1]).mean_ranks.to_dict()


def assert_legible(figure):
    """All text is of 7 pt or more and inside the figure, and no two titles touch."""
    figure.draw_without_rendering()
    page = figure.bbox.padded(1)
    titles = [
        text for axes in figure.axes for text in axes.get_children() if isinstance(text, Text) and text.get_text()
    ]
    for text in [*titles, *figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]:
        box = text.get_window_extent()
        assert page.contains(box.x0, box.y0) and page.contains(box.x1, box.y1) and "…" not in text.get_text(), text
    assert min(text.get_fontsize() for text in figure.findobj(Text)) >= 7
    for first, second in combinations(titles, 2):
        assert not first.get_window_extent().overlaps(second.get_window_extent()), (first, second)


LONG = "hep[mutation=a_rather_long_file_name.py:damped_levy_mutation,damping=0.95,kappa=10]"


def awkward_table():
    labels = {LONG: 0, "<b>&_%$ #~^\\input{x}": 1, "_hidden": 2, "Differential evolution with a long name": 1}
    parts = [results(labels, range(1, 6), dim=dim, seed=dim) for dim in (2, 5)]
    table = pd.concat(parts, ignore_index=True)
    table["function_name"] = "The drag of a wing at $Re = 10^6$, case " + table["function"].astype(str)
    return campaign_table(fail(table, range(25, 29)))


@pytest.mark.parametrize("style", ["ieee", "springer"])
def test_long_and_awkward_names_stay_whole_and_stay_text(tmp_path, latex, style):
    made = hep.manuscript(awkward_table(), view={"style": style, "panels": "1-3"})
    for figure in made.figures.values():
        assert_legible(figure)
    legend = [text.get_text().replace("\n", "") for text in made.figures["convergence-1"].legends[0].get_texts()]
    assert LONG in legend and "_hidden" in legend
    assert_well_set(latex(made.write(tmp_path) / "results.tex"))
    assert "4 of 200 runs failed" in made.tables["ranking"] and "4 of 100 runs failed" in made.tables["results-2d"]
    assert "failed" not in made.tables["results-5d"]


def test_more_variants_and_functions_than_a_page_holds_are_divided_and_not_scaled(tmp_path, latex):
    table = results({f"variant {place}": place / 9 for place in range(20)}, range(1, 71), 2).drop(columns="trace")
    done = hep.manuscript(campaign_table(table), view={"style": "springer", "panels": 1})
    assert_well_set(latex(done.write(tmp_path) / "results.tex"))
    assert hep.compare(tmp_path / "tables").mean_ranks.equals(hep.compare(campaign_table(table)).mean_ranks)


@pytest.fixture(scope="module")
def small():
    return campaign_table(results({f"v{place}": place / 3 for place in range(8)}, [1, 2], suite="cec2017", dim=10))


def test_lines_differ_without_colour_and_their_numbers_are_the_runs(small):
    made = hep.manuscript(small, view={"panels": [2]})
    (axes,) = made.figures["convergence-1"].axes
    assert len({line.get_marker() for line in axes.lines}) == 8
    assert (axes.get_title("left"), axes.get_xscale(), axes.get_yscale()) == ("F2 Function 2", "log", "log")
    errors = small[small["function"] == 2].groupby("variant")["error"]
    assert [line.get_ydata()[-1] for line in axes.lines] == pytest.approx(list(errors.median()))
    last = made.data["convergence-1"].groupby("variant")["median"].last()
    assert last.to_dict() == pytest.approx(errors.median().to_dict())
    boxes = made.data["boxes-1"].set_index("variant")
    for column, share in (("best", 0), ("lower_quartile", 0.25), ("upper_quartile", 0.75), ("worst", 1)):
        assert boxes[column].to_dict() == pytest.approx(errors.quantile(share).to_dict())
    (axes,) = (
        hep.manuscript(small, view={"panels": 2, "x_axis": "linear", "y_axis": "linear"}).figures["convergence-1"].axes
    )
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "linear")


def test_a_changed_figure_is_written_and_only_an_earlier_manuscripts_files_are_removed(small, tmp_path, latex):
    hep.manuscript(small).write(tmp_path)
    (tmp_path / "figures/mine.pdf").write_text("mine")
    made = hep.manuscript(small)
    made.figures = {"ecdf": made.figures["ecdf"]}
    made.figures["ecdf"].axes[0].set_title("My own title", loc="left")
    made.write(tmp_path)
    assert {file.name for file in (tmp_path / "figures").iterdir()} == {"ecdf.pdf", "ecdf.csv", "mine.pdf"}
    assert "My own title" in output_of("pdftotext", tmp_path / "figures/ecdf.pdf", "-")
    (tmp_path / "results.tex").write_text("My results.")
    with pytest.raises(hep.InputError, match="was not written by hep"):
        made.write(tmp_path)
    assert (tmp_path / "results.tex").read_text() == "My results."
    (tmp_path / "results.tex").unlink()
    with pytest.raises(hep.InputError, match="is of no manuscript of hep's"):
        made.write(tmp_path)


def test_a_manuscript_needs_neither_runs_nor_rivals_nor_a_run_that_finished(small, tmp_path, latex):
    table = tmp_path / "means.csv"
    table.write_text("function,dim,A,B\nF1,10,1 ± 1,2\nF3,10,0,5\nF1,30,4,3\nF3,30,1,n/a\n")
    alone = small[small["variant"] == "v0"]
    cases = {"means": table, "alone": alone, "failed": fail(alone, alone.index)}
    for name, source in cases.items():
        assert_well_set(latex(hep.manuscript(source).write(tmp_path / name) / "results.tex"))
    assert "an unstated number of runs and an unstated budget" in (tmp_path / "means/tables/ranking.tex").read_text()
    assert "(5 failed)" in (tmp_path / "failed/tables/results.tex").read_text()


def test_a_style_file_gives_the_width_and_the_font(small, tmp_path, latex, caplog):
    style = tmp_path / "thesis.mplstyle"
    style.write_text("figure.figsize: 6, 4\r\nfont.size: 10  # larger\r\ntext.usetex: True\r\n", encoding="utf-8-sig")
    made = hep.manuscript(small, view={"style": style})
    assert "text.usetex in" in caplog.text
    assert {figure.get_figwidth() for figure in made.figures.values()} == {6}
    assert made.figures["ecdf"].legends[0].get_texts()[0].get_fontsize() == 10
    assert_well_set(latex(made.write(tmp_path / "paper") / "results.tex"))
    style.write_text("font.sise: 10\n")
    with pytest.raises(hep.InputError, match=r"line 1: unknown setting 'font\.sise'; did you mean 'font\.size'"):
        hep.manuscript(small, view={"style": style})


def test_a_sweep_of_two_settings_has_a_heat_map_and_named_lines():
    cells = [(kappa, nu) for kappa in (30, 10, 100) for nu in (0, 3)]
    table = results({f"k{kappa}n{nu}": kappa / 50 - nu for kappa, nu in cells}, [5], 1, noise=0, method="hep")
    made = hep.manuscript(campaign_table(table.assign(settings=[{"kappa": kappa, "nu": nu} for kappa, nu in cells])))
    ranks, errors = made.figures["heat-map-1"].axes
    assert [label.get_text() for label in ranks.get_xticklabels()] == ["10", "30", "100"]
    assert ranks.collections[0].get_array().tolist() == [[4, 5, 6], [1, 2, 3]]
    assert np.log10(errors.collections[0].get_array()).ravel().tolist() == pytest.approx([0.2, 0.6, 2, -2.8, -2.4, -1])
    assert [text.get_text() for text in made.figures["sweep-1"].legends[0].get_texts()] == ["nu=0", "nu=3"]
    for figure in made.figures.values():
        assert_legible(figure)


def test_every_recorded_curve_is_drawn_by_size_and_by_function():
    table = pd.concat([results({"a": 0}, [1, 2], 1, dim=dim) for dim in (2, 5)], ignore_index=True)
    table["curves"] = [
        {f"c{place}": np.array([[1, place + run.dim * run.function]]) for place in range(8)}
        for run in table.itertuples()
    ]
    del table.loc[0, "curves"]["c0"]
    made = hep.manuscript(campaign_table(table))
    assert all("Only 3 of 4 runs of a recorded c0." in made.captions[name] for name in ("adaptation", "curve-c0-1"))
    assert made.data["adaptation"].groupby(["curve", "problems"])["median"].first()["c7"].to_dict() == {
        "2-D": 10,
        "5-D": 14.5,
    }
    assert made.data["curve-c7-2"].groupby("problem")["median"].first().to_dict() == {"F1, 5-D": 12, "F2, 5-D": 17}
    assert sum(name.startswith("curve-") for name in made.figures) == 16
