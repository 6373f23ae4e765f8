import numpy as np
import pandas as pd
import pytest

import diffnet

N = 60
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(N, 4)), [f"s{k}" for k in range(N)], list("abcd"))
NOTES = pd.DataFrame({"age": RNG.uniform(20, 80, N), "sex": ["F", "M"] * (N // 2)}, X.index)


def slope(formula="~ age + sex", notes=NOTES, term="age", table=X, **options):
    return diffnet.regress(table, formula, notes, term=term, **options).test([("a", "b")])["slope"][0]


def test_notes_are_matched_by_name():
    extra = pd.concat([NOTES, pd.DataFrame({"age": [np.nan]}, ["other"])]).sample(frac=1, random_state=0)
    for notes in extra, extra.reset_index(), NOTES.reset_index(drop=True), NOTES.to_dict("list"):
        assert slope(notes=notes) == pytest.approx(slope())
    donors = pd.Series(np.arange(N) // 2, X.index)
    assert slope(donors=donors[::-1]) == slope(notes=NOTES.assign(who=donors), donors="who")


def test_an_anndata_brings_its_notes():
    anndata = pytest.importorskip("anndata")
    assert slope(table=anndata.AnnData(X, obs=NOTES), notes=None) == pytest.approx(slope())


def test_the_slope_is_in_the_terms_units():
    assert slope(notes=NOTES.assign(age=1e9 + 12 * NOTES["age"])) == pytest.approx(slope() / 12, rel=1e-5)
    assert slope("~ log(age) + sex") == pytest.approx(slope(notes=NOTES.assign(age=np.log(NOTES["age"]))))
    reversed_levels = NOTES.assign(sex=pd.Categorical(NOTES["sex"], ["M", "unused", "F"]))
    assert slope(notes=reversed_levels, term="sex") == pytest.approx(-slope(term="sex"))
    assert slope("~ 0 + sex + age") == pytest.approx(slope())


@pytest.mark.parametrize("name", ["age (years)", "class", "a:b", "a~b", "print('run')", "C", "age.at.visit"])
def test_a_name_is_only_a_name(name, capsys):
    assert slope(f"~ `{name}` + sex", NOTES.rename(columns={"age": name}), name) == pytest.approx(slope())
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    "code", ["print('run')", "{print('run')}", "log(print('run'))", "C(sex, print('run'))"]
)
def test_a_formula_is_never_run(code, capsys):
    with pytest.raises(ValueError, match="never run as code"):
        slope(f"~ age + {code}")
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"notes": NOTES.assign(age=NOTES["age"].mask(X.index == "s3"))}, "'age' of notes is missing.*'s3'"),
        ({"notes": NOTES.assign(sex=NOTES["sex"].mask(X.index == "s3"))}, "'sex' of notes is missing.*'s3'"),
        ({"notes": NOTES.drop("s5")}, "no row for the samples 's5'"),
        ({"notes": NOTES.rename({"s5": "t5"}).reset_index()}, "no row for the samples 's5'"),
        ({"notes": pd.concat([NOTES, NOTES[:1]])}, "several rows for 's0'"),
        ({"notes": NOTES[1:].reset_index(drop=True)}, "one row for each of the 60"),
        ({"notes": None}, "notes must be a table"),
        ({"notes": NOTES.assign(age=[">90", *NOTES["age"][1:]])}, "holds text or dates, like '>90'"),
        ({"notes": NOTES.assign(age=5)}, "'age' of notes is constant"),
        ({"formula": "~ age + weight"}, "names 'weight', but the columns of notes are 'age', 'sex'"),
        ({"formula": "y ~ age"}, "nothing before its ~"),
        ({"formula": "~ age + (1 | sex)"}, "cannot be read"),
        ({"formula": "~ age + ("}, "cannot be read"),
        ({"formula": "~ log(age)", "notes": NOTES.assign(age=range(N))}, "not defined where age is 0"),
        ({"term": "weight"}, "term must be one of.*'age', 'sex'; got 'weight'"),
        ({"term": None}, "term must be one of"),
        ({"formula": "~ age + months", "notes": NOTES.assign(months=12 * NOTES["age"])}, "determined by"),
        ({"table": X[:12]}, "too few samples"),
        ({"formula": "~ C(age)"}, r"too few samples \(1\)"),
        ({"formula": "~ age + C(who)", "notes": NOTES.assign(who=np.arange(N) // 2)}, "as donors="),
        ({"donors": np.arange(N) // 15}, r"too few donors \(4\)"),
        ({"measure": "precision"}, "measure must be one of"),
    ],
)
def test_an_error_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        slope(**arguments)


def test_a_sample_that_owns_the_trait_is_named():
    with pytest.warns(diffnet.DataWarning, match="'s7' has 9.% of the variance of 'age'"):
        slope(notes=NOTES.assign(age=NOTES["age"].mask(X.index == "s7", 999)))
