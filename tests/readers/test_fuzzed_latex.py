"""Tables garbled with LaTeX and Markdown are read or refused. `HEP_FUZZ_SECONDS` keeps the search going for so long."""

import os
import time
from contextlib import suppress
from itertools import count
from pathlib import PurePosixPath

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import hep
from hep.readers.cells.files import File
from hep.readers.cells.sheets import read_sheets

TABLES = [
    r"""\begin{table*}[t] \caption{Errors on CEC 2017 with $D=30$}\label{t}
    \begin{tabular*}{\textwidth}{@{}ll|cccc@{}} \toprule
    \multirow{2}{*}{Func.} & \multicolumn{2}{c}{A~\cite{a}} & \multicolumn{2}{c}{\textbf{B}} \\ \cmidrule(lr){2-3}
    & Mean & \makecell{Std.\\dev.} & Mean & Std \\ \midrule
    $f_{1}$ & \cellcolor{gray!20}$\mathbf{1.5\times10^{0}}$ & 9 & \num{2.5}$^{\dagger}$ & 8 \\[2pt]
    $F_3$ & {\bf 2.0E+01}$-$ & 7 & \underline{$40 \cdot 10^{-1}$} & 6 \\ \bottomrule
    \end{tabular*}\end{table*}""",
    r"""\begin{tabular}{l*{2}{S}c}
    Problem & {A} & {B} & C \\ \hline
    ZDT1 & 1.5(3)e-2 & 2.5 \pm 0.1 & $1.50e - 02_{ 3.0e - 03}^{+}$ \\
    ZDT2 & 3 & 4 & 1.5e-2 {\scriptsize (3.0e-3)} $\approx$ \\
    \end{tabular}""",
    r"""\begin{tabular}{@{}lrr@{}}
    Function & hep & jso \\
    F1 & \textbf{1.00e+00}$\pm$1.0e$-$01 & 2.00e+00 (1 failed)\,$^{-}$ \\
    % ranked by: 1.001 inf
    % problem: F1, 10-D
    $+$/$-$ & -- & 0/1 \\ % no results
    \end{tabular}""",
    """Errors, 10D

| Function | A [1](http://a) | **B** |
|:--|:--:|--:|
| $f_1$ | 95.3% ± 0.2 | **90%**<sub>0.1</sub> |
| F3 | 1.5×10<sup>-2</sup>% | `4%`<br>(1) |
""",
]
TOKENS = r"""
    { } $ & \\ \ % \% _ ^ _{ ^{ }{ [ ] ( ) | \| * ** ` ~ - -- + ± , . 0 1 999 1e999 1e300 e inf nan ∞ " \( \) \pm \times
    \begin{tabular}{cc} \end{tabular} \begin{table} \end{table} \begin{array}{S} \end{array} \caption{ \caption{D=10}
    \multicolumn{0}{c}{ \multicolumn{3}{c}{A} \multicolumn{999}{c}{} \multirow{2}{*}{ \makecell{ \hline \tabularnewline
    \num{ \num{1(99)} \SI{ \tiny \textsubscript{ \textsuperscript{ \cellcolor{ \char0 \char999 U+D800 U+0000 \uparrow
    <sub> </sub> <sup> <br> <small> &#0; &#xD800; &amp; |---|---| Mean Std Function D Run F1 50% ₃ ²
""".split()  # noqa: SIM905
TOKENS += ["\n", "\n\n", " ", "\t", "\r", "\x00", "\x1b[0m", "% ranked by: 1 2", "% problem:", " % no results\n"]


@st.composite
def garbled(draw):
    text = draw(st.sampled_from(TABLES))
    ending = draw(st.sampled_from([".tex" if "tabular" in text else ".md", ".txt"]))
    for _ in range(draw(st.integers(1, 6))):
        start = draw(st.integers(0, len(text)))
        piece = "".join(draw(st.lists(st.sampled_from(TOKENS), max_size=3))) * draw(st.sampled_from([1, 1, 1, 2, 30]))
        text = text[:start] + piece + text[start + draw(st.integers(0, 12)) :]
    return f"table{ending}", text.encode()


def split(folder, name, data):
    read_sheets(File(name, PurePosixPath(name), lambda: data), [])


def rank(folder, name, data):
    (folder / name).write_bytes(data)
    hep.compare(folder / name)


@pytest.mark.parametrize(("read", "examples"), [(split, 200), (rank, 40)])
def test_a_garbled_document_is_read_or_refused(tmp_path, read, examples):
    end = time.process_time() + float(os.environ.get("HEP_FUZZ_SECONDS", 0)) / 2
    for round_number in count():

        @seed(round_number)
        @settings(max_examples=examples)
        @given(garbled())
        def attempt(file):
            with suppress(hep.InputError):
                read(tmp_path, *file)

        attempt()
        if time.process_time() > end:
            break
