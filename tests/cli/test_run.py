import json

import pytest

import hep as package
from hep.report import build
from tests.commands import QUIET, hep
from tests.studies import Project, outcomes

SMALL = ("variant=hep,hep_no_nm", "suite.functions=[2,3]", "suite.dims=2", "seeds=3", "budget=3e2", *QUIET)


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Project(tmp_path)


def test_a_campaign_from_end_to_end(tmp_path):
    done = hep("run", "-m", "name=demo", *SMALL)
    assert done.status == 0
    table = package.load_results("outputs/demo")
    columns = "variant suite function dim instance shift seed budget best_f error evaluations seconds status best_x"
    assert list(table)[:14] == columns.split()
    assert len(table) == 12 and set(table.status) == {"ok"} and set(table.evaluations) == {300}
    for run in table.itertuples():
        assert package.get_problem("classic39", run.function, 2)(run.best_x) == run.best_f
    ackley = next(line for line in done.out.splitlines() if "F3 Ackley" in line)
    assert all(f"{mean:.3e}" in ackley for mean in table.query("function == 3").groupby("variant").error.mean())
    assert "12/12 runs" in done.err and "left" in done.err and "outputs/demo" in done.err
    provenance = json.loads((tmp_path / "outputs/demo/provenance.json").read_text())
    assert provenance["command"].startswith("hep run -m name=demo") and provenance["versions"]["numpy"]

    assert hep("run", "outputs/demo/config.yaml", "--out", "again").status == 0
    assert outcomes(package.load_results("again/demo")) == outcomes(table)


@pytest.mark.parametrize("suite", ["cec2005", "cec2017", "bbob"])
def test_the_other_suites(suite):
    assert hep("run", *SMALL, f"suite={suite}", "suite.functions=1", "suite.dims=10").status == 0
    table = package.load_results(f"outputs/{suite}")
    assert len(table) == 6 and (table.error > 0).all()
    assert list(table.error) == pytest.approx(list(table.best_f - table.f_opt))


def test_a_users_roughness_measure(tmp_path):
    (tmp_path / "measure.py").write_text("def one(*population):\n    return 1\n")
    hep("run", *SMALL, "variant=hep", "variant.roughness=measure.py:one,constant_low,constant_high", "budget=3000")
    own, low, high = (list(runs) for _, runs in package.load_results("classic39").groupby("variant", sort=False).best_f)
    assert own == low != high


def test_without_an_optimum_the_table_shows_the_best_value(project):
    done = project.run("suite.f_opt=null")
    assert "(best f)" in done.out and f"{project.table().best_f.mean():.3e}" in done.out
    assert project.table().error.isna().all()


def test_a_wide_table_is_cut_to_the_terminal(project, monkeypatch):
    monkeypatch.setenv("COLUMNS", "70")
    out = project.run("variant.step=range(1,8)").out
    assert max(map(len, out.splitlines())) <= 70 and all(f"custom[step={step}]" in out for step in range(1, 8))


def test_a_dry_run_shows_the_plan_and_writes_nothing(project):
    assert "1 variant x 1 problem x 3 seeds = 3 runs; 3 to compute" in project.run("--dry-run").out
    assert not (project.folder / "out").exists()
    project.run()
    assert "5 runs; 2 to compute, with at most 40 evaluations" in project.run("--dry-run", "seeds=5").out
    assert len(project.table()) == 3


def test_the_report_is_written_at_the_end_and_its_failure_loses_nothing(project, monkeypatch):
    assert "report.html" in project.run("report=true").err
    assert (project.campaign / "report.html").is_file()
    monkeypatch.setattr(build, "write_report", lambda merged, to: 1 / 0)
    done = project.run("report=true", "seeds=4")
    assert done.status == 0 and "report: not written (ZeroDivisionError" in done.err
    assert len(project.table()) == 4


def test_a_tuning_campaign_is_not_run_over(project):
    project.campaign.mkdir(parents=True)
    (project.campaign / "tuning.json").write_text("{}")
    done = project.run()
    assert done.status == 2 and "is a tuning campaign" in done.err


def test_credentials_are_neither_stored_nor_printed(project):
    done = project.run("tracking.uri=https://ann:s3cr@t-word@127.0.0.1:1/")
    assert done.status == 0
    written = b"".join(path.read_bytes() for path in project.campaign.iterdir())
    assert b"127.0.0.1:1" in written
    assert b"t-word" not in written + (done.out + done.err).encode()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("variant=hep_nonm", "unknown variant 'hep_nonm'; did you mean 'hep_no_nm'?"),
        ("variant.kapa=3", "'kapa'; did you mean 'kappa'?"),
        ("kappa=3", "did you mean 'variant.kappa'?"),
        ("functions=[3]", "did you mean 'suite.functions'?"),
        ("suite.function=[3]", "unknown key 'suite.function'; did you mean 'suite.functions'?"),
        ("+typo=1", "unknown key 'typo'"),
        ("++launcher.typo=1", "unknown key 'launcher.typo'"),
        ("variant.nu=7", "nu must be a multiple of 3"),
        ("variant.kappa=0", "kappa must be at least 1"),
        ("suite.functions=[40]", "classic39 has no function 40"),
        ("suite=cec2018", "did you mean 'cec2017'?"),
        ("suite=cec2017 suite.dims=7", "not defined in dimension 7"),
        ("suite.shift=3", "suite.shift must be at most 0.5"),
        ("launcher=rai", "did you mean 'ray'?"),
        ("tracking.uri=ftp://ann:secret@host", "tracking.uri is 'ftp://host'"),
        ("seeds=1000000000", "limit of 10,000,000 runs"),
        ("seeds=1e6", "39,000,000 runs, past the limit"),
        ("suite.dims=1e9", "suite.dims must be at most 100,000"),
        ("variant.population=1e9", "population must be at most 100,000"),
        ("variant.kappa=range(1,1000) variant.opponents=range(1,1000)", "the limit is 10,000"),
        ("seeds=0", "seeds must be at least 1"),
        ("seeds=2.5", "seeds must be a whole number"),
        ("budget=10,000", "leave out the separator"),
        ("report=2", "report must be true or false"),
        ("suite.functions=[2, 3]", "cannot read suite.functions=[2,"),
        ("name=../up", "plain folder name"),
        ("name=/abs", "plain folder name"),
        ("name=mlflow.db", "taken by MLflow"),
        ("quikstart", "did you mean 'quickstart'?"),
        ("missing.yaml", "no study file missing.yaml"),
        ("quickstart components", "Only one study"),
        ("tune.trials=3", "`hep tune"),
        ("variant=custom", "variant.optimizer=mine.py:optimise"),
        ("variant=custom variant.optimizer=mine.py:optimize", "did you mean 'optimise'?"),
        ("variant=custom variant.optimizer=model.py:loss", "must take (objective, rng"),
        ("variant.roughness=absent.py:f", "absent.py"),
        ("suite.objective=model.py:loss", "needs suite=custom"),
        ("suite=custom suite.objective=model.py:loss", "needs its bounds"),
        ("study.yaml suite.bounds=[[1,0]]", "suite.bounds[0] is (1, 0)"),
        ("study.yaml suite.bounds=[[0,inf]]", "must be finite"),
        ("study.yaml --out model.py", "cannot write to model.py"),
        ("--dryrun", "unrecognized arguments: --dryrun"),
    ],
)
def test_bad_input_gets_one_message_and_nothing_is_written(tmp_path, words, message):
    before = set(tmp_path.iterdir())
    done = hep("run", *words.split())
    assert (done.status, done.out, len(done.err.splitlines())) == (2, "", 1)
    assert message in done.err
    assert set(tmp_path.iterdir()) == before
