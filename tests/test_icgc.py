import gzip

import numpy as np
import pytest

from diffnet.icgc import read_exp_seq, read_gmt

HEADER = (
    "icgc_donor_id\tproject_code\ticgc_specimen_id\ticgc_sample_id\tsubmitted_sample_id\tanalysis_id\t"
    "gene_model\tgene_id\tnormalized_read_count\traw_read_count\tfold_change\tassembly_version\tplatform\t"
    "total_read_count\texperimental_protocol\talignment_algorithm\tnormalization_algorithm\t"
    "other_analysis_algorithm\tsequencing_strategy\traw_data_repository\traw_data_accession\t"
    "reference_sample_type\n"
)
GMT = "first\t\tTP53\tNA\tRARE\t\nsecond\tabout it\tSEPT2\tTP53\tABSENT\n"


def line(sample, gene, value):
    cells = ["DO1", "LIRI-JP", "SP1", "SA1", sample, "A", "RefSeq", gene, str(value), "7", "", "GRCh37"]
    return "\t".join(cells + ["x"] * 9 + [""]) + "\n"


def records():
    """Donors 0 to 2 are low and 3 to 5 high, in both tissues. RK000_Liver has no TP53."""
    for donor in range(6):
        level = 1 if donor < 3 else 100
        for tissue in ("Liver", "Cancer"):
            for gene, factor in {"TP53": 2, "NA": 3, "SEPT2": 5, "OTHER": 7}.items():
                if (donor, tissue, gene) != (0, "Liver", "TP53"):
                    yield line(f"RK00{donor}_{tissue}", gene, level * factor)
    yield line("RK001_Cancer", "RARE", 9)


@pytest.fixture
def read(tmp_path):
    def read(extra="", pathways=None, gmt=GMT, cut=None):
        (tmp_path / "sets.gmt").write_text(gmt)
        (tmp_path / "exp.tsv.gz").write_bytes(
            gzip.compress((HEADER + "".join(records()) + extra).encode())[:cut]
        )
        return read_exp_seq(tmp_path / "exp.tsv.gz", tmp_path / "sets.gmt", pathways)

    return read


def test_filters_and_imputes_from_neighbours(read):
    result = read()
    assert list(result.expression.columns) == ["NA", "SEPT2", "TP53"]
    assert result.expression.loc["RK004_Cancer"].tolist() == [300, 500, 200]
    assert result.expression.loc["RK000_Liver", "TP53"] == pytest.approx(2)  # the gene's mean is 110
    assert (result.dropped_genes, result.n_imputed) == (["ABSENT", "RARE"], 1)
    assert result.tissue.tolist() == ["tumour", "normal"] * 6
    assert result.donor.tolist() == list(np.repeat([f"RK00{i}" for i in range(6)], 2))


@pytest.mark.parametrize("pathways", ["second", ["second"]])
def test_chosen_pathways(read, pathways):
    assert list(read(pathways=pathways).expression.columns) == ["SEPT2", "TP53"]


def test_repeated_sample_is_dropped_unless_it_is_the_only_one(read):
    result = read(line("RK001_Cancer2", "TP53", 1) + line("RK009_Cancer2", "TP53", 1))
    assert result.dropped_samples == ["RK001_Cancer2"]
    assert result.tissue["RK009_Cancer2"] == "tumour"


def test_repeated_rows(read):
    assert read(line("RK001_Cancer", "TP53", 2)).expression.loc["RK001_Cancer", "TP53"] == 2
    with pytest.warns(UserWarning, match="RK001_Cancer TP53.*averaged"):
        assert read(line("RK001_Cancer", "TP53", 4)).expression.loc["RK001_Cancer", "TP53"] == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"extra": line("RK009_Liver", "OTHER", 1)}, "'RK009_Liver' have no values"),
        ({"extra": line("RK009_Blood", "TP53", 1)}, "'RK009_Blood' do not give the tissue"),
        ({"extra": line("RK009_Liver", "TP53", "1,234")}, "line 50: '1,234'"),
        ({"extra": line("RK009_Liver", "TP53", 1)[:30]}, "line 50 has 5 fields"),
        ({"cut": -20}, "cut short"),
        ({"pathways": ["third"]}, "'third'.*'first', 'second'"),
        ({"gmt": "entrez\t\t7157\n"}, "gene symbols"),
        ({"gmt": "first about TP53\n"}, "line 1.*tabs"),
        ({"gmt": GMT + "first\t\tKRAS\n"}, "line 3.*already named"),
    ],
)
def test_bad_input(read, arguments, message):
    with pytest.raises(ValueError, match=message):
        read(**arguments)


def test_gmt_saved_on_windows(tmp_path):
    (tmp_path / "sets.gmt").write_text(GMT + "\n", encoding="utf-16", newline="\r\n")
    assert read_gmt(tmp_path / "sets.gmt") == {
        "first": ["TP53", "NA", "RARE"],
        "second": ["SEPT2", "TP53", "ABSENT"],
    }
