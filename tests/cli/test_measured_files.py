"""Files of measured wave numbers, as people type and export them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rim_dolfinx._files.measured import read_uncertainties, read_wave_numbers

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
REAL, COMPLEX = [1.988, 2.613, 3.227, 4.296], [1.988, 4.9 + 0.58j, 4.9 - 0.58j]


def read(folder, content, choice=""):
    path = folder / "k.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return list(read_wave_numbers(path.with_name(path.name + choice)))


@pytest.mark.parametrize(
    "content",
    [
        "1.988\n2.613\n3.227\n4.296",
        "1,988\r\n2,613\r\n3,227\r\n4,296\r\n",
        "\ufeffk\r\n1.988\r\n\r\n2.613 # weak\r\n  3.227\r\n% again\r\n4296e-3\r\n",
        "Disc 3, measured in 2024\n\nwave number [1/m]\n1.988\n2.613\n3.227\n4.296\n",
        "1.988,\n2.613,\n3.227,\n4.296\n",
        "mode,k,note\n1,1.988,clear\n2,2.613,runs 2;3\n3,3.227,a|b\n4,4.296,\n",
        '"k\n(1/m)",note\n1.988,"weak,\r\n""broad"""\n2.613,\n3.227,"a\n\nb"\n4.296,\n',
        'k,note\n1.988,weak\n2.613,"\n3.227,"\n4.296,clear\n',
        "k,note\n1.988,a;b\n2.613,c;d\n3.227,e;f\n4.296,g;h\n",
        "label,k\nrun #1,1.988\nrun 2,2.613\nref,3.227\na // b,4.296 # weak, twice\n",
        "k;note\n1,988;a, b\n2,613;c, d\n3,227;e, f\n4,296;g, h\n",
        "first 1,988\nsecond 2,613\nthird 3,227\nfourth 4,296\n",
        "k, 1/m\n1,988\n2,613\n3,227\n4,296\n",
        "mode,k\n-,1/m\n1,1.988\n2,2.613\n#3,2.9\n4,3.227\n5,4.296\n",
        "| mode | k |\n|---|---|\n| 1 | 1.988 |\n| 2 | 2.613 |\n| 3 | 3.227 |\n| 4 | 4.296 |\n",
        "Radius;0,5\nmode;k (1/m);error\n1;1,988;0,01\n2;2,613;\n3;3,227;0,02\n;;\n6;4,296;0,1\n",
        '"#","K","note"\n1,"1,988","a, b"\n2,"2,613",\n3,"3,227",#2\n4,"4,296",\n',
        "#,k,lambda\n1,1.988,3.95\n2,2.613,6.83\n3,3.227,10.4\n,,\n5,4.296,18.5\n",
        "# error k\n0.1 1.988\n0.1 2.613\n0.1 3.227\n0.1 4.296\n",
        "1\t1,988\n2\t2,613\n3\t3,227\n7\t4,296\n",
        "1,1.988\n2,2.613\n3,3.227\n4,4.296\n",
        "mode no k\n1 1.988\n2 2.613\n3 3.227\n4 4.296\n",
        "first,1.988\nsecond,2.613\nthird,3.227\nfourth,4.296\n",
        "1.988 ± 0.01\n2.613±0.01\n3.227 +/- 0.02\n4.296\n",
        "k\n1.988\n2.613\nk\n3.227\n4.296\n",
        "k\tn\n1.988\t16\n2.613\t16\n3.227\t16\n4.296\t16".encode("utf-16"),
    ],
)
def test_real_values(tmp_path, content):
    assert read(tmp_path, content) == REAL


@pytest.mark.parametrize(
    "content",
    [
        "1.988\n4.9+0.58i\n4.9-0.58j\n",
        "k\n1,988\n4,9 + 0,58i\n4,9 − 0,58 i\n",
        " (1.988e+00+0.0e+00j)\n (4.9e+00+5.8e-01j)\n (4.9e+00-5.8e-01j)\n",
        "1.988\n4.9+i0.58\n4.9-0.58*I\n",
        "Im(k);Re(k)\n;1,988\n0,58;4,9\n-0,58;4,9\n",
        "k (1/m),k_i (1/m)\n1.988,0\n4.9,0.58\n4.9,-0.58\n",
        "k',k''\n1.988,0\n4.9,0.58\n4.9,-0.58\n",
        "k (imag),k (real)\n0,1.988\n0.58,4.9\n-0.58,4.9\n",
        "Re k  Im k\n1.988 0\n4.9 0.58\n4.9 -0.58\n",
        "# format: 1\nlambda_re,lambda_im,k_re,k_im\n4,0,1.988,0\n2,5,4.9,.58\n2,-5,4.9,-.58\n",
    ],
)
def test_complex_values(tmp_path, content):
    assert read(tmp_path, content) == COMPLEX


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("2024 measurements\n1.988,\n2.613,\n3.227,\n4.296\n", REAL),
        ("Größe\n1.988\n2.613\n3.227\n4.296".encode("cp1252"), REAL),
        ("value,sigma\n199,0.5\n261,0.5\n323,0.8\n", [199, 261, 323]),
        ("k,k_loss\n4.9,0.58\n", [4.9]),
    ],
)
def test_an_unknown_heading_gets_a_warning_unless_the_column_is_named(tmp_path, content, values):
    with pytest.warns(UserWarning, match="column 1 is taken as the wave numbers"):
        assert read(tmp_path, content) == values
    assert read(tmp_path, content, ":1") == values


def test_a_column_may_be_named(tmp_path):
    content = "before,after\n1.5,2.5\n3.5,4.5\n"
    assert read(tmp_path, content, ":after") == read(tmp_path, content, ":2") == [2.5, 4.5]
    with pytest.raises(ValueError, match="no single column '3', but before, after"):
        read(tmp_path, content, ":3")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1.988,0.01\n2.613,0.02\n", r"several columns \(1, 2\)"),
        ("1.988, 2.613, 3.227\n", "several columns"),
        ("k,k\n1.5,2.5\n", "several columns"),
        ("mode no k error\n1 1.988 0.1\n2 2.613 0.1\n", "several columns"),
        ("1.988\n2,613\n", "line 2, '2,613', has a decimal comma where others have a point"),
        ("k;x\n1.988;1\n2,613;1\n", "line 3, '2,613', has a decimal comma"),
        ("lambda\n3.95\n", "headed 'lambda', but must hold wave numbers"),
        ("mode,frequency_hz\n1,108.5\n2,142.6\n", "headed 'frequency_hz', but must hold"),
        ("peak (kHz)\n108.5\n", "must hold wave numbers"),
        ("sigma\n0.5\n", "must hold wave numbers"),
        ("199,0.5\n261,0.5\n323,0.8\n", "several columns"),
        ("value,spread\n199,0.5\n261,0.5\n", "several columns"),
        ("mode,k\n1,1.988\n2,2.613\nMean,2.3005\n", "line 4, 'Mean 2.3005', is unlike"),
        ("mode;k\n1;1,988\n2;2,613\nMittel;2,3005\n", "line 4, .* is unlike"),
        ("mode,k\n1,1.988\n2,2.613\n,2.3005\n", "line 4, .* is unlike"),
        ("k,run\n1.988,a\n2.613,b\n2.3005,average\n", "line 4, .* is unlike"),
        ("mode,k\n1,1,988\n2,2,613\n", "line 2 has 3 of 2 columns"),
        ("mode,k,sigma\n1,1.988,0.1\n2.613,0.1\n", "line 3 has 2 of 3 columns"),
        ("label,k\n#1,1.988\nref,2.613\n", "line 2, '#1,1.988', could be a row or a comment"),
        ("k_re,k_im\n4.9,(0.58)\n", r"line 2 has '\(0.58\)'"),
        ("k_re (1/m),k_im (1/km)\n4.9,580\n", r"different units \(1/km, 1/m\)"),
        ("k²\n3.95\n", "must hold wave numbers"),
        ("1.9.88\n2.613\n", "line 1, '1.9.88', is no number"),
        ("k\n1.988x\n2.613\n", "line 2, '1.988x', is no number"),
        ("1.988\nn/a\n", "line 2 has 'n/a'"),
        ("k\nNaN\n2.613\n", "line 2 has 'NaN'"),
        ("-inf\n2.613\n", "line 1 has '-inf'"),
        ("k\n#DIV/0!\n2.613\n", "line 2 has '#DIV/0!'"),
        ("1.988\n#DIV/0!\n", "line 2 has '#DIV/0!'"),
        ("1.988\n1e999\n", "line 2 has '1e999'"),
        ("1.988\n-2.6\n", "line 2 has k = -2.6"),
        ("1 1.988\n2.613\n", "line 2 has 1 of 2 columns"),
        ("k\n# nothing yet\n", "holds no number"),
        ("\n", "empty"),
        ("\ufeff", "empty"),
        (b"PK\x03\x04\0\0", "not text"),
    ],
)
def test_an_ambiguous_file_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(ValueError, match=f"k.csv: .*{cause}"):
        read(tmp_path, content)


def uncertainties(folder, content, choice=""):
    read(folder, content, choice)
    return read_uncertainties(folder / f"k.csv{choice}")


@pytest.mark.parametrize(
    "content",
    [
        "k,sigma\n2,0.1\n,\n4,0.2\n",
        "2 ± 0.1\n4 +/- 0.2\n",
        "2,0 ± 5%\n4,0 ± 5 %\n",
        "mode;Δk (1/m);f;k (1/m)\n1;0,1;7;2\n2;0,2;8;4\n",
        "f,error,k,error\n7,1,2,0.1\n8,1,4,0.2\n",
        "k,relative error\n2,0.05\n4,0.05\n",
        "k_re,k_im,std (%)\n1.2,1.6,5\n4,0,5\n",
        "k,Δk/k\n2,0.05\n4,0.05\n",
        "k,dk/k (%)\n2,5\n4,5\n",
        "k,error_percent\n2,5\n4,5\n",
        "k,sigma\n1/m,%\n2,5\n4,5\n",
        "k [rad/mm],uncertainty (1σ) in mm⁻¹\n2,0.1\n4,0.2\n",
        "k (1/m),sigma (abs)\n2,0.1\n4,0.2\n",
        "k;error [-]\n2;0,1\n4;0,2\n",
        "k (1/µm)\n2 ± 0.1\n4 ± 0.2\n".encode("cp1252"),
    ],
)
def test_uncertainties_are_absolute(tmp_path, content):
    assert uncertainties(tmp_path, content) == pytest.approx([0.1, 0.2])


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("k,uncertainty (ppm)\n2,50\n", "ppm"),
        ("k,relative error in ppb\n2,50\n", "ppb"),
        ("k,sigma_ppm\n2,50\n", "ppm"),
        ("k,sigma ‰\n2,50\n", "‰"),
        ("k,sigma\n1/m,ppm\n2,50\n", "ppm"),
        ("k,sigma\n2,50 ppm\n", "ppm"),
        ("2 ± 5‰\n", "‰"),
        ("k (1/m),sigma (1/mm)\n2,50\n", "1/mm"),
        ("k,sigma/Hz\n2,50\n", "hz"),
        ("k,error (95%)\n2,0.1\n", "95%"),
        ("k,error (2σ)\n2,0.1\n", "2σ"),
        ("k (1/m),sigma (10^-3 1/m)\n2,5\n", "10-3"),
    ],
)
def test_uncertainties_in_another_unit_are_refused_by_its_name(tmp_path, content, unit):
    with pytest.raises(ValueError, match=f"k.csv: its uncertainties are given in '{unit}"):
        uncertainties(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        ("mode,k\n1,2\n2,\n3,4\n", "3"),
        ("k;sigma\n;0,1\n2;0,1\n4;0,1\n;0,1\n", "2, 5"),
        ("label,k\nfirst,\nsecond,\nthird,2\nfourth,4\n", "2, 3"),
        ("mode\tk_re\tk_im\n1\t2\t0\n2\t\t\n3\t4\t0\n", "3"),
    ],
)
def test_a_row_without_k_is_named_and_left_out(tmp_path, content, lines):
    with pytest.warns(UserWarning, match=f"line {lines} has no k"):
        assert read(tmp_path, content) == [2, 4]


@pytest.mark.parametrize("content", ["2\n4\n", "k_re,k_im,backward_error\n2,0,1e-16\n"])
def test_a_file_without_uncertainties(tmp_path, content):
    assert uncertainties(tmp_path, content) is None


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("k,sigma\n2,0.1\n4,\n", "line 3 has no positive one"),
        ("2 ± 0\n4 ± 0.1\n", "line 1 has no positive one"),
        ("k,f,sigma\n2,7,0.1\n", "not clear which column"),
    ],
)
def test_uncertainties_in_doubt_are_not_used(tmp_path, content, cause):
    with pytest.warns(UserWarning, match=cause):
        assert uncertainties(tmp_path, content) is None


@pytest.mark.filterwarnings("ignore:.*is not known")
@given(st.text('0123456789.,;\t\n "#+-eijk()', max_size=30))
def test_any_text_gives_wave_numbers_or_a_message(tmp_path_factory, text):
    try:
        values = read(tmp_path_factory.getbasetemp(), text)
    except ValueError as error:
        assert "; " in str(error)
    else:
        assert len(values) and np.isfinite(values).all()
