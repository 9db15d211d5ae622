"""Angle lists and tables in every style that is supported."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ctrecon
from ctrecon import InputError, read
from ctrecon.formats.angle_lists import read_angles
from ctrecon.formats.text_tables import read_table
from samples import mentions, parallel, sinogram

ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
ENDS = st.sampled_from(["\n", "\r\n", "\r", "\n\n"])


def rows(form, head=None, foot=None):
    def write(angles):
        lines = [
            form.format(k=k, n=k + 1, m=k + 10, a=a, r=np.deg2rad(a), t=3 + 0.85 * k) for k, a in enumerate(angles)
        ]
        return "\n".join(line for line in [head, *lines, foot] if line)

    return write


STYLES = {
    "column": rows("{a:g}"),
    "decimal commas": lambda angles: rows("{a:g}", "Winkel, deg")(angles).replace(".", ","),
    "fixed decimal commas": lambda angles: rows("{a:.2f}")(angles).replace(".", ","),
    "index, no header": rows("{k},{a:g}"),
    "index from one": rows("{n},{a:g}", "projection,angle_deg"),
    "index from ten": rows("{m} {a:g}", "frame angle"),
    "index last": rows("{a:g},{k}", "theta,index"),
    "index, semicolons": lambda angles: rows("{k};{a:g}")(angles).replace(".", ","),
    "time after": rows("{a:.2f},{t:.2f}", "angle_deg,time_s"),
    "time before": rows("{t:.2f} {a:.2f}", "# Time (s) Angle (\u00b0)"),
    "three columns": rows("{n}\t{a:.2f}\t{t:.2f}", "Projection\tAngle(deg)\tTime(s)"),
    "units below the names": rows("{t:.2f},{r:.9f}", "Scan 12\ntime,position\ns,rad"),
    "both units": rows("{r:.6f},{a:g}", "radians,degrees"),
    "file names and dates": rows("p{k}.tif,2024-05-01 12:00:{k},{a:g}", "file,when,tilt"),
    "joined unit": rows("{a:g}deg"),
    "degree sign": rows("{a:g} \u00b0"),
    "footer": rows("{a:g}", foot="END of scan 3"),
    "remarks": rows("{a:g}  # view {k}, fine"),
    "pandas": rows("{k},{a:g}", ",angle"),
    "pandas, no name": rows("{k},{a:.2f}", ",0"),
    "pandas, no name or index": rows("{a:.2f}", "0"),
    "one row": lambda angles: ", ".join(f"{a:g}" for a in angles),
    "numpy": str,
    "numpy, repr": repr,
    "numpy, column": lambda angles: str(angles[:, None]),
    "python": lambda angles: f"angles = {list(angles)}",
    "json": lambda angles: json.dumps({"theta": angles.tolist()}, indent=1),
}


@pytest.mark.parametrize("style", STYLES)
@given(
    count=st.integers(20, 200),
    step=st.sampled_from([1, 2, 3, 0.5, 1.8, 0.25, -1, -1.5]),
    start=st.sampled_from([0, 0, -60, 10, 90.5]),
    encoding=ENCODINGS,
    end=ENDS,
)
def test_an_angle_list_reads_back_equal(style, count, step, start, encoding, end):
    angles = (start + step * np.arange(count, dtype=float)).round(4)
    Path("angles").write_bytes(STYLES[style](angles).replace("\n", end).encode(encoding))
    found = read_angles("angles", [count])
    np.testing.assert_allclose(np.rad2deg(found.values) if found.unit == "radians" else found.values, angles, atol=1e-4)


@given(
    shape=st.tuples(st.integers(4, 12), st.integers(4, 12)),
    delimiter=st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]),
    form=st.sampled_from(["{:.4f}", "{:.6e}", "{:g}", '"{:.4f}"']),
    decimal=st.sampled_from(".,"),
    head=st.sampled_from(["", "Scan 12 of a tooth\n", "# made on 2024-05-01\n\n", "names"]),
    foot=st.sampled_from(["", "\nEND", "\n% done"]),
    encoding=ENCODINGS,
    end=ENDS,
)
def test_a_table_reads_back_equal(shape, delimiter, form, decimal, head, foot, encoding, end):
    values = np.random.default_rng(shape).uniform(-9, 9, shape).round(4)
    decimal = "." if "," in delimiter and '"' not in form else decimal
    if head == "names":
        head = delimiter.join(f"b{place}" for place in range(shape[1])) + "\n"
    lines = [delimiter.join(form.format(value).replace(".", decimal) for value in row) for row in values]
    Path("table").write_bytes((head + "\n".join(lines) + foot).replace("\n", end).encode(encoding))
    np.testing.assert_allclose(read_table(Path("table")).values, values)


@pytest.mark.slow
@pytest.mark.parametrize("style", STYLES)
@given(
    changes=st.lists(st.tuples(st.integers(0, 999), st.sampled_from(b'019,.;-e#"[]( \n\0\xff')), max_size=4),
    end=st.none() | st.integers(0, 300),
)
def test_a_changed_or_cut_angle_list_is_read_or_refused(style, changes, end):
    content = bytearray(STYLES[style](np.arange(12) * 15.0).encode())
    for place, value in changes:
        content[place % len(content)] = value
    Path("angles").write_bytes(content[:end])
    try:
        assert read_angles("angles", [12]).values.ndim == 1
    except InputError as error:
        assert not isinstance(error.__cause__, Exception), "a fault in the parser, passed off as damage"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\n".join(f"{k},{k * 111 % 180}" for k in range(60)), "index and an angle"),
        ("\n".join(f"{k * 0.7:.1f} {k * 1.1:.1f}" for k in range(60)), "which holds the angles"),
        ("theta,phi\n" + "\n".join(f"{k * 3},{k * 0.5}" for k in range(60)), "several columns"),
        ("index,angle\n" + "\n".join(f"{k}," for k in range(60)), "only the column 'index'"),
        (str(np.linspace(0, 180, 2000)), r"\.\.\."),
    ],
)
def test_an_angle_list_that_can_be_read_two_ways_is_refused(text, words):
    Path("angles").write_text(text)
    with pytest.raises(InputError, match=words):
        read_angles("angles")


def test_whole_degrees_beside_an_unnamed_time_get_a_warning():
    Path("angles").write_text(rows("{a:g} {t:.2f}")(np.arange(180)))
    assert mentions(read_angles("angles").notes.warnings, "column 2")


ANGLES = 20 + np.arange(50) * 2.5
VALUES = sinogram(ctrecon.ParallelBeam(ANGLES, 64)).round(4)
BINS = [f"b{place}" for place in range(64)]
INDEX = np.arange(50)
JITTERED = ANGLES + 0.2 * np.sin(INDEX)


@pytest.mark.parametrize(
    ("header", "table", "angles"),
    [
        (["angle", *BINS], [ANGLES[::-1], *VALUES.T], ANGLES[::-1]),
        (["theta (rad)", *BINS], [np.deg2rad(JITTERED), *VALUES.T], JITTERED),
        (["angle", *range(64)], [ANGLES, *VALUES.T], ANGLES),
        (["view", "angle", "time", *BINS], [INDEX, ANGLES, INDEX**1.5, *VALUES.T], ANGLES),
        ([*BINS, "angle"], [*VALUES.T, ANGLES], ANGLES),
        (["", *range(64)], [ANGLES, *VALUES.T], ANGLES),
        (None, [INDEX, JITTERED, *VALUES.T], JITTERED),
        (ANGLES, VALUES, ANGLES),
        (["angle", *ANGLES], [np.arange(64), *VALUES], ANGLES),
        (["bin", *(f"{angle}deg" for angle in ANGLES)], [np.arange(64), *VALUES], ANGLES),
        (np.arange(64) * 0.1 - 3.15, VALUES.T, INDEX * 3.6),
        (["time", *BINS], [INDEX * 2.0, *VALUES.T], INDEX * 3.6),
        (None, VALUES.T, INDEX * 3.6),
    ],
)
def test_a_table_gives_its_angles_and_no_label_as_a_bin(header, table, angles):
    lines = [] if header is None else [header]
    Path("scan.csv").write_text("\n".join(",".join(map(str, line)) for line in [*lines, *np.transpose(table)]))
    scan = read("scan.csv")
    np.testing.assert_allclose(scan.sinogram, VALUES)
    np.testing.assert_allclose(scan.geometry.angles_deg, angles)


@pytest.mark.slow
@pytest.mark.parametrize("line", ["1,2\n", "1,"])
def test_text_past_a_limit_is_refused_before_it_is_all_in_memory(line):
    Path("scan.csv").write_text(line * 20_000_000)
    tracemalloc.start()
    with pytest.raises(InputError, match="limit"):
        read("scan.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def test_any_number_of_comments_may_lie_between_the_rows():
    values = sinogram(parallel(40)).round(3)
    comments = "".join(f"# remark {number}\n" for number in range(2000))
    Path("scan.csv").write_text(comments.join(",".join(map(str, row)) + "\n" for row in values))
    np.testing.assert_allclose(read("scan.csv").sinogram, values)
