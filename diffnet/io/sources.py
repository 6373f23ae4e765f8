"""From a path to the tables in it, whatever the format."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

from .clutter import without_second_header
from .delimited import rows_table, text_table
from .files import open_bytes, read_lines, told_by
from .frames import BIOM, Parts, read_anndata, read_labelled, read_parquet, read_r, refuse
from .messages import doubt, listing, note, refusal
from .options import Options
from .table import Table, positions
from .workbooks import WORKBOOK, read_worksheets


def _worksheets(path: str, options: Options) -> Parts:
    """Open a workbook. Its hidden sheets count only where the user picks sheets by name."""
    sheets = list(read_worksheets(path, options.decimal or "."))
    parts: Parts = {name: partial(rows_table, rows) for name, _, rows in sheets}
    hidden = [name for name, is_hidden, _ in sheets if is_hidden]
    picked = options.sheet is not None or (options.labels and set(options.labels) <= set(parts))
    if picked or len(hidden) in (0, len(parts)):
        return parts
    note(f"Left out the hidden sheets {listing(hidden)} of {path}")
    return {name: parts[name] for name in parts if name not in hidden}


# How each format begins. Before version 13, Stata has a version, a byte order and a 1.
_FORMATS = {
    WORKBOOK: _worksheets,
    rb"\x89HDF\r\n": read_anndata,
    rb"PAR1\x15": read_parquet,
    rb"\$FL[23]": partial(read_labelled, "SPSS", "read_sav"),
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": partial(read_labelled, "Stata", "read_dta"),
    rb"HEADER RECORD\*{7}LIB": partial(read_labelled, "SAS", "read_xport"),
    rb"\0{12}\xc2\xea\x81\x60": partial(read_labelled, "SAS", "read_sas7bdat"),
    rb"RD[XA][23]\n|X\n\0\0\0|A\n[23]\n": read_r,
    rb'\s*\{\s*".*(Biological Observation|"matrix_type"|"metadata")': partial(refuse, *BIOM),
    rb'\s*\{\s*"METABOLOMICS WORKBENCH"': partial(
        refuse,
        "a Metabolomics Workbench download in JSON",
        "the Workbench's own link to mwTab text, of which you need the block of data",
    ),
    rb"\x93NUMPY": partial(
        refuse, "a NumPy array", "numpy.savetxt('x.csv', numpy.load({!r}), delimiter=',')"
    ),
    rb"MATLAB \d\.\d MAT-file": partial(refuse, "a MATLAB file", "writematrix(matrix, 'x.csv')"),
    rb"%%MatrixMarket": partial(refuse, "a 10x matrix", "scanpy.read_10x_mtx(folder).write('x.h5ad')"),
    rb"(!Checksum.*)?\^HEADER": partial(refuse, "from SomaScan", "somadata.read_adat({!r}).to_csv('x.csv')"),
}


def _opener(path: str) -> Callable[[str, Options], Parts] | None:
    """Return what opens a file's content, or None if that is text."""
    with open_bytes(path) as stream:
        return told_by(stream.read(2**16).removeprefix(b"\xef\xbb\xbf"), _FORMATS)


def open_parts(path: str, options: Options) -> dict[str, Callable[[], Table]]:
    """Return a file's worksheets, R objects or layers; or its one table, under an empty name."""
    parts = opener(path, options) if (opener := _opener(path)) else {"": text_table}
    return {k: partial(parts[k], f"{path}[{k}]" if len(parts) > 1 else path, options) for k in parts}


def choose_part(path: str, parts: dict[str, Callable[[], Table]], sheet: str | None) -> Table:
    """Read the table that the user chose, or the only one."""
    if len(chosen := [name for name in parts if sheet in (None, name) or not name]) != 1:
        remedy = (
            "Choose one with {sheet}; or, for assays or runs with a sample sheet, several joined by commas."
        )
        raise refusal(f"{path} has tables in the sheets [{listing(parts)}]", remedy)
    return parts[chosen[0]]()


def read_sheet(path: str, options: Options) -> tuple[str, Table]:
    """Read a sample sheet, and give its name: in a file of several tables, the one with the groups."""
    parts = open_parts(path, options._replace(sep=None, header=None, sheet=""))  # it may be a hidden one
    tables = {name: read() for name, read in parts.items()}
    group = str(options.group)
    fitting = [name for name in tables if len(tables) == 1 or positions(group, tables[name].names)]
    # Where the table of measurements has the groups, the sheet is the one with the annotations that it lacks.
    for name in options.annotations if len(fitting) < 2 else ():
        holders = [k for k in tables if positions(name, tables[k].names)]
        if (
            len(holders) == 1
            and holders != fitting
            and all(_is_data(tables[k], tables[holders[0]]) for k in fitting)
        ):
            fitting = holders
            break
    if len(fitting) != 1:
        fault = f"{path} has the sheets [{listing(parts)}], and {len(fitting)} have a column {group!r}"
        raise refusal(fault, "Save the sample sheet in a file of its own.")
    sheet = tables[fitting[0]]
    keys = positions(group, sheet.names)[:1]  # without groups, a row of units shows by naming no sample
    return fitting[0], without_second_header(sheet, keys, marked_only=not keys)


def _is_data(table: Table, other: Table) -> bool:
    return table.n_numbers.sum() > other.n_numbers.sum()


def read_classes(path: str, encoding: str | None) -> list[str] | None:
    """Return each sample's label if the file is a CLS file: counts, class names, and a row of labels."""
    if _opener(path):
        return None

    def lines(warned: bool) -> Iterator[str]:
        return (line.replace('"', "").strip() for line in read_lines(path, encoding, warned) if line.strip())

    counts, names = [*islice(lines(warned=True), 2), "", ""][:2]  # another reader warns if it is no CLS file
    if counts == "#numeric":
        raise ValueError(f"{path} gives each sample a number, not a class. Give a categorical CLS file.")
    sizes = counts.split()
    if len(sizes) != 3 or not all(map(str.isdecimal, sizes)) or not names.startswith("#"):
        return None
    classes = names[1:].split()
    labels = " ".join(islice(lines(warned=False), 2, None)).split()
    used = list(dict.fromkeys(labels))
    if (len(labels), len(classes), len(used)) != (int(sizes[0]), int(sizes[1]), int(sizes[1])):
        found = f"names {len(classes)} classes and has {len(labels)} labels of {len(used)} kinds"
        raise refusal(f"{path} declares {sizes[0]} samples in {sizes[1]} classes, but {found}", "Correct it.")
    if set(used) == set(classes):
        return labels
    meaning = dict(zip(used, classes, strict=True))
    if used != sorted(used) and all(map(str.isdecimal, used)):
        fault = f"{path}: as in GSEA, labels take the class names in order of appearance, so {meaning}"
        doubt(fault, "If that is wrong, write the class names themselves on the last line.")
    return [meaning[label] for label in labels]
