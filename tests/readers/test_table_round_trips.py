"""A random table, written by other libraries, is read back equal or refused: never different."""

import csv
import sqlite3
import warnings
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, sparse
from sklearn.datasets import dump_svmlight_file
from writers import FILE, binary

from mpi_extra import InputError
from mpi_extra.options import Options
from mpi_extra.readers import blocks, text_table
from mpi_extra.readers.data import read_source

# Short enough for writers that round.
NUMBERS = [st.integers(-99, 99), st.integers(-9999, 9999).map(lambda k: k / 8)]
NAMES = ["a", "b c", "größe", "x,y", "# of cars", "w;z", "Na", 'q"t', "y"]
WORDS = ["red", "#12", "dark blue", "a,b", "8:15", "3/5/2021 8:00", 'say "hi"', "x;y", "1 2", "%5"]


@st.composite
def frames(draw):
    rows = draw(st.integers(3, 9))
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=5, unique=True))
    columns = (
        st.lists(draw(st.sampled_from(NUMBERS)), min_size=rows, max_size=rows) for _ in names
    )
    return pd.DataFrame({name: draw(column) for name, column in zip(names, columns, strict=True)})


def plain(frame):
    return frame.set_axis([f"c{j}" for j in range(frame.shape[1])], axis=1)


def parts(frame):
    return {"X": frame.to_numpy(float)[:, :-1], "y": frame.to_numpy(float)[:, -1]}


def to_sql(frame):
    FILE.unlink(missing_ok=True)
    with closing(sqlite3.connect(FILE)) as database:
        plain(frame).to_sql("t", database)


def row_names(frame):
    return frame.set_axis([f"row{k}" for k in range(len(frame))])


ALWAYS_READ = {
    "to_csv": lambda t: t.to_csv(FILE),
    "to_csv without index": lambda t: t.to_csv(FILE, index=False),
    "to_csv with tabs": lambda t: t.to_csv(FILE, sep="\t", index=False),
    "to_csv in German": lambda t: t.to_csv(FILE, sep=";", decimal=",", index=False),
    "to_csv all quoted": lambda t: t.to_csv(FILE, quoting=csv.QUOTE_ALL, encoding="utf-16"),
    "to_csv zipped": lambda t: t.to_csv(FILE, compression="zip"),
    "to_csv of unnamed columns": lambda t: pd.DataFrame(t.to_numpy()).to_csv(FILE),
    "to_csv as R writes": lambda t: row_names(t).to_csv(
        FILE, sep=" ", index_label=False, quoting=csv.QUOTE_NONNUMERIC
    ),
    "to_string": lambda t: plain(t).to_string(FILE),
    "to_excel": binary(lambda f, t: t.to_excel(f, engine="openpyxl")),
    "to_excel, offset": binary(
        lambda f, t: t.to_excel(f, engine="openpyxl", index=False, startrow=2, startcol=1)
    ),
    "to_parquet": lambda t: row_names(t).to_parquet(FILE),
    "savetxt": lambda t: np.savetxt(FILE, t),
    "savetxt with names": lambda t: np.savetxt(
        FILE, t, delimiter=",", header=",".join(plain(t)), footer="the end"
    ),
    "save": binary(lambda f, t: np.save(f, t.to_numpy(float))),
    "save records": binary(lambda f, t: np.save(f, plain(t).to_records(index=False))),
    "savez": binary(lambda f, t: np.savez(f, **parts(t))),
    "savez_compressed": binary(lambda f, t: np.savez_compressed(f, *parts(t).values())),
    "mmwrite": binary(lambda f, t: io.mmwrite(f, t.to_numpy())),
    "sparse mmwrite": binary(lambda f, t: io.mmwrite(f, sparse.coo_array(t.to_numpy()))),
    "save_npz": binary(lambda f, t: sparse.save_npz(f, sparse.csc_array(t.to_numpy()))),
    "savemat": binary(lambda f, t: io.savemat(f, parts(t), do_compression=True)),
    "savemat of a structure": binary(lambda f, t: io.savemat(f, {"set": parts(t)})),
    "savemat of one matrix": binary(lambda f, t: io.savemat(f, {"M": t.to_numpy()})),
}
OTHERS = {
    "to_csv without header": lambda t: t.to_csv(FILE, header=False, index=False),
    "to_csv of numbered columns": lambda t: pd.DataFrame(t.to_numpy()).to_csv(FILE, index=False),
    "to_csv with two indexes": lambda t: t.set_index([t.index, t.index]).to_csv(FILE),
    "to_csv with two headers": lambda t: t.set_axis([t.columns] * 2, axis=1).to_csv(FILE),
    "to_csv as tar": lambda t: t.to_csv(FILE, compression="tar"),
    "to_string with spaces in names": lambda t: t.to_string(FILE, index=False),
    "to_json": lambda t: t.to_json(FILE),
    "to_json of values": lambda t: t.to_json(FILE, orient="values", indent=1),
    "to_json lines": lambda t: t.to_json(FILE, orient="records", lines=True),
    "to_html": lambda t: t.to_html(FILE),
    "to_xml": lambda t: plain(t).to_xml(FILE, parser="etree"),
    "to_feather": lambda t: t.to_feather(FILE),
    "to_orc": lambda t: t.to_orc(FILE),
    "to_stata": lambda t: plain(t).to_stata(FILE),
    "to_pickle": lambda t: t.to_pickle(FILE),
    "to_sql": to_sql,
    "savetxt with %g": lambda t: np.savetxt(FILE, t, "%.9g", header="made by a script"),
    "tofile": lambda t: t.to_numpy(float).tofile(FILE),
    "dump": lambda t: t.to_numpy().dump(FILE),
    "array2string": lambda t: FILE.write_text(str(t.to_numpy(float))),
    "savemat 4": binary(lambda f, t: io.savemat(f, parts(t), format="4")),
}
WRITERS = ALWAYS_READ | OTHERS


def matrix_of(source):
    features = source.features.toarray() if sparse.issparse(source.features) else source.features
    return np.column_stack([features, source.targets])


@pytest.mark.slow
@pytest.mark.parametrize("writer", WRITERS)
@given(frame=frames())
def test_equal_or_refused(writer, frame):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        WRITERS[writer](frame)
    try:
        source = read_source(FILE, Options())
    except InputError as error:
        assert writer not in ALWAYS_READ, FILE.read_bytes()
        assert FILE.name in str(error)
        return
    if "give --header" in " ".join(source.notes) and writer == "to_csv of numbered columns":
        # Above two columns of integers, nothing tells the header 0,1 from data.
        source = read_source(FILE, Options(header=True))
    np.testing.assert_array_equal(matrix_of(source), frame.to_numpy(float), FILE.read_bytes()[:300])


@given(frames(), st.data(), st.sampled_from(",;\t"), st.booleans())
def test_a_column_of_any_text_survives(frame, data, delimiter, leading):
    words = data.draw(st.lists(st.sampled_from(WORDS), min_size=len(frame), max_size=len(frame)))
    written = frame.copy()
    written.insert(0 if leading else 1, "kind", words)
    written.to_csv(FILE, sep=delimiter, index=False)
    source = read_source(FILE, Options(categorical=("kind",)))
    np.testing.assert_array_equal(matrix_of(source), frame.to_numpy(float))
    assert source.categorical["kind"].tolist() == words


@pytest.mark.parametrize("words", [["#12", "#12", "1 2"], ["dark blue", "1 2"], ["1 2", "3 4"]])
def test_tabs_outrank_spaces_that_every_line_has_by_chance(words):
    pd.DataFrame({"kind": words, "a": 5, "b c": 6}).to_csv(FILE, sep="\t", index=False)
    source = read_source(FILE, Options(categorical=("kind",)))
    assert (source.categorical["kind"].tolist(), source.target) == (words, "b c")


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=12, max_size=12))
def test_every_bit_of_a_number_survives(numbers):
    values = np.reshape(numbers, (4, 3))
    np.savetxt(FILE, values, "%.17g", ",", header="a,b,y", comments="")
    assert matrix_of(read_source(FILE, Options())).tobytes() == values.tobytes()


@given(
    st.lists(
        st.sampled_from(["", "-0", "1e", "+.5E1", "1e999", "7,7", "NA", " 3", "-", "."]),
        min_size=1,
        max_size=2,
    )
)
def test_a_wide_table_as_one_column_agrees_with_reading_it_by_columns(odd):
    def outcome():
        try:
            source = read_source(FILE, Options(target="k", drop_missing=True))
        except InputError as error:
            return str(error)
        return matrix_of(source).tobytes(), source.notes

    FILE.write_text(
        "a,k,y\n" + "3,1,4.5\n" * 5 + "".join(f"1,2,{cell}\n" for cell in odd) + "5,6,7"
    )
    expected = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_table, "_WIDE", 2)
        assert outcome() == expected


@given(frames(), st.booleans())
def test_libsvm_from_scikit_learn(frame, zero_based):
    X, y = (part.copy() for part in parts(frame).values())
    X[0, [0, -1]] = 1
    dump_svmlight_file(X, y, str(FILE), zero_based=zero_based, comment="rows", query_id=(y > 0) * 1)
    source = read_source(FILE, Options())
    np.testing.assert_array_equal(source.features.toarray()[:, 1 - zero_based :], X)
    np.testing.assert_array_equal(source.targets, y)


ODD_LINES = [
    *("", " ", ",,", "# 1,x,2", "#7,x,2", "1,x", "1,x,2,", "1,x,2,3", "NA,x,2", "1,,2", "1,x,"),
    *('1,"x\ny",2', '1,5" disk,2', '1,"x,2', "1e,x,2", "1e+,x,2", "0x1,x,2", "1d2,x,2", "True,x,2"),
    *(
        "inf,x,2",
        "-nan,x,2",
        " 1 , x ,2 ",
        "1 2,x,3",
        "+1,None,-0",
        "1_0,x,2",
        "1,x,.",
        '"1,5",x,2',
    ),
    "99999999999999999999999,x,2",
]


@given(st.lists(st.sampled_from(ODD_LINES), min_size=1, max_size=2), st.booleans())
def test_pandas_in_blocks_agrees_with_reading_row_by_row(odd, drop_missing):
    def outcome():
        try:
            source = read_source(FILE, Options(categorical=("k",), drop_missing=drop_missing))
        except InputError as error:
            # Of two faults, either may be named.
            return str(error) if len(odd) == 1 else "refused"
        return matrix_of(source).tobytes(), source.categorical["k"].tolist(), source.notes

    usual = ["3,a,4.5"] * 5
    FILE.write_text("\n".join(["a,k,y", *usual, odd[0], *usual, *odd[1:]]) + "\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_table, "parse_regular", lambda *arguments: None)
        expected = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_table, "_SAMPLE_ROWS", 4)
        patch.setattr(blocks, "_BLOCK_BYTES", 12)
        patch.setattr(blocks, "_BLOCK_BYTES_PER_COLUMN", 1)
        assert outcome() == expected
