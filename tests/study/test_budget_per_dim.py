import pytest

from hep import load_results
from tests.commands import QUIET, hep
from tests.studies import Project, plan_of


def budgets_of(*words):
    return {problem.dim: budgets for problem, budgets in plan_of(*words).budgets.items()}


def test_it_is_multiplied_by_each_dimension_and_swept():
    assert budgets_of("suite.functions=1", "suite.dims=2,30", "budget_per_dim=10,1e2") == {
        2: [20, 200],
        30: [300, 3000],
    }


def test_it_gives_the_runs_of_the_equal_budget(tmp_path):
    project = Project(tmp_path)
    project.run()
    done = project.run("budget_per_dim=10")
    assert "budget_per_dim=10 replaces the study's budget=20" in done.err
    assert project.computed == 0 and list(project.table().budget) == [20] * 3
    assert budgets_of(project.campaign / "config.yaml") == {2: [20]}
    assert "budget=7 replaces the study's budget_per_dim=10" in (
        hep("run", project.campaign / "config.yaml", "budget=7", "--dry-run", "--out", tmp_path / "out").err
    )
    assert budgets_of(project.campaign / "config.yaml", "budget=7") == {2: [7]}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run budget=5 budget_per_dim=5", "error: budget and budget_per_dim are both given"),
        ("run both.yaml", "both.yaml: budget and budget_per_dim are both given"),
        ("run budget_per_dim=0", "budget_per_dim must be"),
        ("run budget_per_dim=1e13", "past the limit"),
        ("tune budget_per_dim=10,20", "takes one budget"),
    ],
)
def test_bad_budgets_are_refused(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "both.yaml").write_text("budget: 5\nbudget_per_dim: 5\n")
    done = hep(*words.split())
    assert done.status == 2 and message in done.err and not (tmp_path / "outputs").exists()


def test_tuning_gives_each_size_its_budget(tmp_path):
    words = "tune", *QUIET, "--out", tmp_path, "name=t", "variant=cep", "tune.space.opponents=[2,3]", "tune.trials=2"
    words += "tune.train=1", "tune.test=2", "suite.dims=2", "tune.test_dims=3", "tune.test_seeds=5", "seeds=1"
    assert hep(*words, "budget_per_dim=100").status == 0
    table = load_results(tmp_path / "t")
    assert set(zip(table.dim, table.budget, strict=True)) == {(2, 200), (3, 300)}
    assert "budget was 100 x dim and is now 200" in hep(*words, "budget=200").err
