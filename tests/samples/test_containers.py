import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import diffnet
from diffnet.samples.containers import unwrap

anndata = pytest.importorskip("anndata")
pa = pytest.importorskip("pyarrow")

TABLE = pd.DataFrame(np.random.default_rng(0).poisson(2.0, (8, 3)) * 1.0, list("stuvwxyz"), list("abc"))
OBS = pd.DataFrame({"tissue": list("nt") * 4, "donor": list("ppqqrrss"), "age": range(8)}, TABLE.index)


def annotated(store=np.asarray):
    return anndata.AnnData(store(TABLE.to_numpy("float32")), OBS.copy(), pd.DataFrame(index=TABLE.columns))


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix, sparse.csc_array])
@pytest.mark.parametrize("backed", [False, True])
@pytest.mark.parametrize("rows", [None, [1, 2, 5]])
def test_anndata(tmp_path, store, backed, rows):
    data = annotated(store)
    if backed:
        data.write_h5ad(tmp_path / "data.h5ad")
        data = anndata.read_h5ad(tmp_path / "data.h5ad", backed="r")
    X, y, donors, covariates = unwrap(data if rows is None else data[rows], "tissue", "donor", ["age"])
    rows = rows or slice(None)
    assert X.to_dict() == TABLE.iloc[rows].to_dict()
    assert pd.concat([y, donors, covariates], axis=1).to_dict() == OBS.iloc[rows].to_dict()


def test_values_pass_through():
    labels = list(OBS["tissue"])
    assert unwrap(annotated(), labels, None, labels)[1:] == (labels, None, labels)
    given = TABLE, "tissue", OBS["donor"], np.ones(8)
    assert all(out is original for out, original in zip(unwrap(*given), given, strict=True))


@pytest.mark.parametrize(
    ("y", "covariates", "message"),
    [(None, None, "Give y.*'tissue'"), ("organ", None, "y names 'organ'"), ("tissue", ["sex"], "'sex'")],
)
def test_unknown_obs_column(y, covariates, message):
    with pytest.raises(ValueError, match=message):
        unwrap(annotated(), y, None, covariates)


def test_anndata_without_values():
    with pytest.raises(ValueError, match=r"no \.X.*'counts'"):
        unwrap(
            anndata.AnnData(obs=OBS, var=TABLE.T[[]], layers={"counts": TABLE.to_numpy()}),
            "tissue",
            None,
            None,
        )


def test_too_large_to_make_dense():
    with pytest.raises(MemoryError, match="fewer features"):
        unwrap(anndata.AnnData(sparse.csr_matrix((400_000, 400_000))), [0, 1], None, None)


@pytest.mark.parametrize("library", ["pyarrow", "polars"])
def test_arrow_tables_keep_their_names(library):
    wrap = pa.Table.from_pandas if library == "pyarrow" else pytest.importorskip(library).from_pandas
    X, _, _, covariates = unwrap(wrap(TABLE), None, None, wrap(OBS))
    assert (X.to_dict("list"), covariates.to_dict("list")) == (TABLE.to_dict("list"), OBS.to_dict("list"))
    arrow = diffnet.solve_path(wrap(TABLE[:4]), wrap(TABLE[4:][["c", "a", "b"]]), [0.5], ridge=0.1)
    frames = diffnet.solve_path(TABLE[:4], TABLE[4:], [0.5], ridge=0.1)
    assert arrow.feature_names == list("abc") and (arrow.deltas[0] != frames.deltas[0]).nnz == 0
    with pytest.raises(ValueError, match="the columns 'tissue', 'donor' do not"):
        diffnet.normal_scores(wrap(OBS))
