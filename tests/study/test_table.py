import pytest

from nlr import ProblemError
from nlr.study.model import Table
from nlr.study.table import read_table
from tests.study.samples import UNSWEPT, refusal

CLEAN = "q,r\n0.5,1200\n-2,inf\n"
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "semicolons and decimal commas": "q;r\n0,5;1200\n-2;inf",
    "semicolons and points": "q;r\n0.5;1200\n-2;inf",
    "quoted decimal commas": 'q,r\n"0,5","1200"\n-2,inf',
    "thousands by points": "q;r\n0,5;1.200\n-2;inf",
    "thousands by commas": 'q,r\n0.5,"1,200"\n-2,inf',
    "thousands by spaces": "q;r\n0,5;1\xa0200,0\n-2;inf",
    "title and empty rows": "Cases for q, r and more\n\nq,r\n,\n0.5,1200\n\n-2,inf\n,\n",
    "separator hint": "sep=;\nq;r\n0,5;1200\n-2;inf",
    "stray spaces and commas": " q , r ,\n 0.5 , 1.2E+03 ,\n−2, .inf ,\n",
    "aligned by spaces": "q     r\n0.5   1200\n-2    Inf\n",
    "comments": "# q,r\n0.5,1200\n# a remark\n-2,inf\n",
    "another letter case": CLEAN.replace("q,r", "Q,R"),
    "an index and remarks": ",q,r,Remarks\n0,0.5,1200,fine\n1,-2,inf,2nd try\n",
    "repeated header": "q,r\n0.5,1200\nq,r\n-2,inf\n",
}
FAULTS = {
    "either mark": ("q;r\n1,250;3", 2, "'1,250' is ambiguous: it could be 1.250 or 1250"),
    "either mark, by point": ("q;r\n1.250;3", 2, "Set `decimal`"),
    "both marks": ("q;r\n0,5;1\n0.7;1", 3, "different decimal marks"),
    "commas for both": ("q,r\n0,5,1", 2, "Decimal commas need semicolons"),
    "empty cell": ("q,r\n1,2\n3,", 3, "r: the cell is empty"),
    "text": ("q,r\n1,#DIV/0!", 2, "r: '#DIV/0!' is not a number"),
    "NaN": ("q,r\n1,NaN", 2, "not a number"),
    "date": ("q,r\n1,2024-01-02", 2, "looks like a date"),
    "accountant's negative": ("q,r\n1,(2)", 2, "negative"),
    "misspelt column": ("q,rr\n1,2", 1, "Did you mean 'r'?"),
    "repeated column": ("q,q\n1,2", 1, "repeated"),
    "repeated case": ("q,r\n1,2\n3,4\n1.0,2", 4, "the case on line 2 is repeated"),
    "totals": ("name,q,r\nlow,1,2\nhigh,3,5\nTotal,4,7", 4, "'Total' is the sum of other rows"),
    "totals on top": ("q;r;\u00a0Notiz\n4,01;7;Summe:\n1;2;a\n3;5;b", 2, "is the sum of other rows"),
    "totals under a blank heading": (",q,r\n0,1,2\n1,3,inf\nGrand total,4,inf", 4, "is the sum"),
    "no header": ("1,2\n3,4", 1, "no header"),
    "no rows": ("q,r\n", 1, "no rows"),
}


def read(folder, content, **options):
    (folder / "cases.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(Table(file="cases.csv", **options), folder, ["q", "r"])


@pytest.mark.parametrize("form", FORMS)
def test_form(tmp_path, form):
    assert read(tmp_path, FORMS[form]).columns == {"q": [0.5, -2], "r": [1200, float("inf")]}


@pytest.mark.parametrize("fault", FAULTS)
def test_fault(tmp_path, fault):
    content, line, expected = FAULTS[fault]
    with pytest.raises(ProblemError) as caught:
        read(tmp_path, content)
    assert f"cases.csv:{line}: " in str(caught.value)
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    ("last", "doubt"),
    [
        ("Subtotal,4,9", "'Subtotal' is named like a total"),
        ("Average,2,3.5", "'Average' is the mean"),
        (",4,7", "the last row is the sum"),
        ("mid,2,3\nall,6,10", "the last row is the sum"),
    ],
)
def test_a_row_that_may_sum_up_the_others_is_kept_with_a_warning(tmp_path, last, doubt):
    with pytest.warns(UserWarning, match=f"cases.csv:[45]: {doubt}"):
        cases = read(tmp_path, f"name,q,r\nlow,1,2\nhigh,3,5\n{last}")
    assert len(cases.lines) == 3 + last.count("\n")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "rows", ["a,1,1\nb,2,2\nc,3,3", "a,1,1\nb,2,2\ntotal failure,5,0", "a,1,1\nb,2,2\nmean,7,1"]
)
def test_cases_that_only_resemble_totals_pass_in_silence(tmp_path, rows):
    assert len(read(tmp_path, f"name,q,r\n{rows}").lines) == 3


def test_one_column_with_decimal_commas(tmp_path):
    assert read(tmp_path, "q\n0,5\n1,25\n").columns == {"q": [0.5, 1.25]}


def test_options_settle_what_is_in_doubt(tmp_path):
    assert read(tmp_path, "q;r\n1,250;3", decimal=",").columns["q"] == [1.25]
    assert read(tmp_path, "q;r\n1,250;3", decimal=".").columns["q"] == [1250]
    cases = read(
        tmp_path, "опыт,q,mass\nпервый,1,7".encode("cp1251"), encoding="cp1251", label="опыт", ignore="mass"
    )
    assert (cases.columns, cases.labels) == ({"q": [1]}, ["первый"])


def test_a_mistaken_case_is_refused_at_its_row(tmp_path):
    (tmp_path / "cases.csv").write_text("title\nr,limit\n1,2\n\n3,-1\n")
    error = refusal(tmp_path, f"{UNSWEPT}table: cases.csv\nsweep: {{q: [1, 2]}}")
    assert "cases.csv:5: limit: saturation.u: the limit is -1, but must be positive" in str(error)
