import itertools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpb_dist import Experiment, InputError
from mpb_dist.core.rewards import from_record
from mpb_dist.experiment.sheets.layouts import read_table

SIX = (0.05, 0.03, 0.08, 0.04, 0.15, 0.007)
LONG = "0,0,0.05\n0,1,0.03\n0,2,0.08\n1,0,0.04\n1,1,0.15\n1,2,0.007\n"
LAYOUTS = {
    "column": "0.05\n0.03\n0.08\n0.04\n0.15\n0.007\n",
    "column with title and gaps": "Table 1\n\nmean\n0.05\n0.03\n\n0.08\n0.04\n0.15\n0.007\n\nby me",
    "column of decimal commas": "0,05\n0,03\n0,08\n0,04\n0,15\n0,007\n",
    "column of quoted decimal commas": '"0,05"\n"0,03"\n"0,08"\n"0,04"\n"0,15"\n"0,007"\n',
    "column of percentages": "5%\n3 %\n8%\n4%\n15%\n0,7\xa0%\n",
    "column with percent in the heading": "mean (%)\n5\n3\n8\n4\n15\n0.7\n",
    "column from pandas": ",0\n0,0.05\n1,0.03\n2,0.08\n3,0.04\n4,0.15\n5,0.007\n",
    "column of named arms": "name,rate\nred,.05\nblue,.03\ngreen,.08\ncyan,.04\npink,.15\ngrey,.007\n",
    "arm numbers out of order": "arm,mean\n6,0.007\n1,0.05\n2,0.03\n3,0.08\n4,0.04\n5,0.15\n",
    "row": "0.05, 0.03, 0.08, 0.04, 0.15, 7E-03",
    "row with a label": "means;0,05;0,03;0,08;0,04;0,15;0,007",
    "row under arm numbers": "arm,1,0,2,3,4,5\nmean,0.03,0.05,0.08,0.04,0.15,0.007",
    "row under joint actions": "(0,0);(1,0);(0,1);(1,1);(0,2);(1,2)\n0.05;0.04;0.03;0.15;0.08;0.007",
    "row from pandas": ",0,1,2,3,4,5\n0,0.05,0.03,0.08,0.04,0.15,0.007",
    "matrix": "0.05,0.03,0.08\n0.04,0.15,0.007\n",
    "matrix from savetxt": "# 2 players\n5.0e-02 3.0e-02 8.0e-02\n4.0e-02  1.5e-01 7.0e-03\n",
    "matrix with margins": "Means;;;;\n;;;;\n;0,05;0,03;0,08;\n;0,04;0,15;0,007;\n;;;;\n",
    "matrix with names": ",low,mid,high\nleft,0.05,0.03,0.08\nright,0.04,0.15,0.007\n",
    "matrix from pandas": ",0,1,2\n0,0.05,0.03,0.08\n1,0.04,0.15,0.007\n",
    "matrix under numbers": "0,1,2\n0.05,0.03,0.08\n0.04,0.15,0.007\n",
    "matrix with labels out of order": "mean\tb3\tb1\tb2\na2\t0.007\t0.04\t0.15\na1\t0.08\t0.05\t0.03\n",
    "matrix from R": '"","V1","V2","V3"\n"1",0.05,0.03,0.08\n"2",0.04,0.15,0.007\n',
    "matrix with a declared delimiter": "sep=;\n5%;3%;8%\n4%;15%;0,7%\n",
    "joint actions": LONG,
    "joint actions from 1": "2;3;0,007\n1;1;0,05\n1;2;0,03\n1;3;0,08\n2;1;0,04\n2;2;0,15\n",
    "players' columns swapped": "mean,p2,p1\n.05,0,0\n.03,1,0\n.08,2,0\n.04,0,1\n.15,1,1\n.007,2,1\n",
    "row numbers and further columns": ",x,y,mean,sd,note\n"
    + "".join(f"{n},{line},0.2,ok\n" for n, line in enumerate(reversed(LONG.split()))),
    "actions as floats": "a0,a1,mean\n1.0,2.0,.007\n"
    "0.0,0.0,.05\n0.0,1.0,.03\n0.0,2.0,.08\n1.0,0.0,.04\n1.0,1.0,.15",
    "tuples": 'arm,mean\n"(1, 2)",.007\n"(0, 0)",.05\n"(0, 1)",.03\n"(0, 2)",.08\n"(1, 0)",.04\n"(1, 1)",.15',
    "named actions": "left,lo,.05\nright,mid,.15\nLeft,mid,.03\nleft,hi,.08\nright,lo,.04\nright,hi,.007",
    "actions as digits": "arm,mean\n12,.007\n00,.05\n01,.03\n02,.08\n10,.04\n11,.15",
    "actions as levels": "x,y,mean\n.5,9,.007\n-1,5,.05\n-1,7,.03\n-1,9,.08\n.5,5,.04\n.5,7,.15",
    "means before the actions": "mean,arm\n.007,12\n.05,00\n.03,01\n.08,02\n.04,10\n.15,11",
    "joint actions from savetxt": "# a1 a0 mean\n"
    + "".join(f"{arm % 3:e} {arm // 3:e} {SIX[arm]:e}\n" for arm in (5, 0, 1, 2, 3, 4)),
    "arm numbers as floats": "".join(f"{arm:e},{SIX[arm]:e}\n" for arm in (5, 0, 1, 2, 3, 4)),
    "matrix with units and notes": ",b3,b1,b2,note\n,%,%,%,\na2,0.7,4,15,ok\na1,8,5,3,ok",
    "named tuples": '"(L, lo)",.05\n"(R, lo)",.04\n"(L, m)",.03\n"(R, m)",.15\n"(L, h)",.08\n"(R, h)",.007',
    "joined names": "arm,mean\nup-lo,.05\ndown-lo,.04\nup-mid,.03\ndown-mid,.15\nup-hi,.08\ndown-hi,.007",
    "joined letters": "arm,mean\nBC,.007\nAA,.05\nBA,.04\nAB,.03\nBB,.15\nAC,.08",
    "row under joined letters": "BC,AA,BA,AB,BB,AC\n.007,.05,.04,.03,.15,.08",
    "names of two words": "red car,.05\nred van,.03\nold bus,.08\nnew car,.04\nbig cab,.15\nold tram,.007",
    "matrix with letters out of order": ",C,A,B\nB,.007,.04,.15\nA,.08,.05,.03",
    "percent in the title": "Click rates (%)\n\narm,mean\n0,5\n1,3\n2,8\n3,4\n4,15\n5,0.7",
    "percent over another column": "Rates\nmean,share (%)\n" + "".join(f"{mean},12.5\n" for mean in SIX),
    "percent as another column's unit": "mean,share\n,%\n" + "".join(f"{mean},12.5\n" for mean in SIX),
    "lettered actions": "B,C,.007\nA,A,.05\nA,B,.03\nA,C,.08\nB,A,.04\nB,B,.15",
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("sheets") / "means.csv"

    def read(content, actions=(2, 3)):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Experiment(problem="A", actions=actions, means=path, horizon=10, algorithms="a.b:C")

    return read


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_means(read, name):
    assert read(LAYOUTS[name]).means == SIX
    assert read(LAYOUTS[name], (2, 3, 1)).means == SIX


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends_change_nothing(read, encoding, newline):
    text = "Données d'été\n" + LAYOUTS["column of percentages"]
    assert read(text.replace("\n", newline).encode(encoding)).means == SIX


@pytest.mark.parametrize(
    "heading",
    [
        "Player B,Player A",
        "second player,first player",
        "action_b,action_a",
        "PlayerTwo,PlayerOne",
        "col,row",
    ],
)
def test_headings_put_the_players_in_order(read, heading):
    assert read(f"{heading},mean\n0,0,.1\n1,0,.2\n0,1,.3\n1,1,.4", (2, 2)).means == (0.1, 0.2, 0.3, 0.4)


@pytest.mark.parametrize(
    ("right", "transposed"),
    [
        ("player 0 \\ player 1", "player 1 \\ player 0"),
        ("P1/P2", "P2/P1"),
        ("A \\ B", "B \\ A"),
        ("player_0", "player_1"),
        ("action_0", "action_1"),
        ("first player", "second player"),
        (",Player 2,\nPlayer 1", ",Player 1,\nPlayer 2"),
    ],
)
def test_the_corner_of_a_matrix_says_whose_the_rows_are(read, right, transposed):
    rest = ",0,1\n0,.1,.2\n1,.3,.4"
    assert read(right + rest, (2, 2)).means == (0.1, 0.2, 0.3, 0.4)
    with pytest.raises(InputError, match="Transpose"):
        read(transposed + rest, (2, 2))


def test_the_numbering_of_named_actions_is_told(read):
    experiment = read(LAYOUTS["named actions"]).changed(runs=2).seeded()
    assert "['lo', 'mid', 'hi']" in experiment.notices()[1]
    assert read(LONG).notices() == []


@pytest.mark.parametrize(
    ("text", "actions", "cause"),
    [
        (LONG.replace("1,1,0.15\n", ""), (2, 3), r"joint action \(1, 1\) is missing"),
        (LONG + "0,2,0.5", (2, 3), r"joint action \(0, 2\) is repeated, on lines 3 and 7"),
        (LONG.replace("1,1,", "1,0,"), (2, 3), r"\(1, 0\) is repeated.*\(1, 1\) is missing"),
        ("1,1,.1\n1,2,.2\n2,2,.3", (2, 2), r"\(2, 1\) is missing"),
        ("l,u,.1\nl,d,.2\nr,d,.3", (2, 2), r"\(r, u\) is missing"),
        ("0,.1\n1,.2\n1,.3\n3,.4", (2, 2), "joint arm 1 is repeated"),
        ("red,.1\nblue,.2\nred,.3", (3,), "'red' is repeated, on lines 1 and 3"),
        ("0,.1\n1,.2\n2,.3\n4,.4", (2, 2), "from 0 to 4"),
        (LONG, (3, 2), "player 1's actions from 0 to 2"),
        (LONG.replace("0.15", ""), (2, 3), "line 5: a mean is missing"),
        (LONG.replace("0.15", "0.l5"), (2, 3), "line 5: '0.l5' is not a number"),
        (LONG.replace("1,1,", ",1,"), (2, 3), "line 5: an action is missing"),
        ("0,0,0,.1\n0,1,1,.2\n1,0,1,.3\n1,1,0,.4", (2, 2), "3 columns of actions"),
        ("nan\n.1\n.2", (2,), "line 1: 'nan' is not a number"),
        (".1\n#DIV/0!", (2,), "line 2: '#DIV/0!' is not a number"),
        ("5\n3", (2,), 'write "5%"'),
        ("mean (%)\n0.5\n0.3", (2,), "unit is ambiguous"),
        ("Click rates (%)\n\nmean\n0.5\n0.3", (2,), "unit is ambiguous"),
        ("Click rates (%),\narm,mean\n0,0.5\n1,0.3", (2,), "unit is ambiguous"),
        ("arm,mean\na,.1\nb,.2\nc,.3\nAverage,.2", (2, 2), "'Average', which reads as a summary"),
        ("a,.1\nb,.2\nTotal:,.3", (2,), "'Total:', which reads as a summary"),
        ("a,b,c,Mean\n.1,.2,.3,.2", (2, 2), "'Mean', which reads as a summary"),
        (",x,y,Sum\nl,.1,.2,.3\nr,.3,.4,.7", (2, 3), "'Sum', which reads as a summary"),
        ("up-up,.1\ndown-up,.3\nup-down,.2\ndwon-down,.4", (2, 2), "3 names for player 0"),
        ("0,1\n1,0", (2,), "ambiguous whether its commas"),
        (".1\n.2\n.3", (2, 2), "need 4 means.*has 3, on lines 1 to 3"),
        ("0\n.1\n.2", (2,), "If the first is a heading"),
        (LAYOUTS["matrix"], (3, 2), "transpose"),
        (LAYOUTS["matrix from pandas"], (3, 2), "transpose"),
        (",P1 a,P1 b\nP2 a,.1,.2\nP2 b,.3,.4", (2, 2), "Transpose"),
        (",a,b\n0,.1,.2\n1,.3,.4", (2, 3), "need 6 means"),
        (".1,.2,a2\n.3,.4,a1", (2, 2), "2 rows and 3 columns"),
        (".1,.2\n.3", (2, 2), "line 2: a mean is missing"),
        ("", (2,), "no numbers"),
        ("0.5\n" * 2000, (2,), "far more"),
        (b"PK\x03\x04....", (2,), "Save the sheet as CSV"),
    ],
)
def test_a_wrong_or_ambiguous_sheet_is_refused_with_its_cause(read, text, actions, cause):
    with pytest.raises(InputError, match=f"means.csv: .*{cause}"):
        read(text, actions)


@settings(derandomize=True, max_examples=50, deadline=None, database=None)
@given(st.lists(st.integers(1, 3), min_size=1, max_size=3), st.integers(0, 2**32))
def test_a_generated_sheet_is_read_as_written(read, actions, seed):
    draw = random.Random(seed)
    joint = list(itertools.product(*map(range, actions)))
    means = [draw.choice([0, 1, 0.25, 0.007, 0.5, 0.125]) for _ in joint]
    delimiter, point = draw.choice([(",", "."), (";", ","), ("\t", ","), (";", ".")])
    cells = [str(mean).replace(".", point) for mean in means]
    first = draw.choice([0, 1])
    long = [[*(str(part + first) for part in parts), cell] for parts, cell in zip(joint, cells, strict=True)]
    draw.shuffle(long)
    heading = [*(f"action_{player}" for player in range(len(actions))), "mean"]
    sheets = [[[cell] for cell in cells], [cells], long, [heading, *long]]
    if len(actions) == 2:
        sheets.append([cells[start : start + actions[1]] for start in range(0, len(cells), actions[1])])
    for sheet in sheets:
        try:
            assert list(read("\n".join(map(delimiter.join, sheet)), actions).means) == means, sheet
        except InputError as error:
            assert "ambiguous" in str(error), sheet
            assert set(means) <= {0, 1} or len(means) == 1, sheet


@settings(derandomize=True, max_examples=120, deadline=None, database=None)
@given(
    st.lists(st.sampled_from([*'012,,;\n\n\n "%#', "0.5", "mean", "a1", "(0,1)", "nan", "\t"]), max_size=20),
    st.sampled_from([(1,), (2,), (2, 2), (2, 1), (1, 1)]),
)
def test_any_text_is_read_or_refused_with_the_one_error(read, pieces, actions):
    try:
        experiment = read("".join(pieces), actions)
    except InputError as error:
        assert "means.csv" in str(error)
    else:
        assert Experiment(**experiment.record()) == experiment


STATISTICS = [
    *(
        "se",
        "SEM",
        "stderr",
        "std",
        "sd",
        "s.d.",
        "Std. Dev.",
        "sigma",
        "\u03c3",
        "var",
        "variance",
        "95% CI",
    ),
    *("standard error of the mean", "mean error", "std of mean", "reward_sd", "meanSE", "rate variance"),
    *("p-value", "p_value", "pval", "Pr(>|t|)", "lower bound of mean", "Standardabweichung", "écart-type"),
    *("n", "count", "reward count", "mean pulls", "number of rewards", "n_samples", "rank"),
]


def read_text(text, actions, family):
    notices = []
    return read_table(text, actions, from_record({"family": family}), notices), notices


@pytest.mark.parametrize("statistic", STATISTICS)
def test_a_statistic_is_neither_the_means_nor_the_arms_numbers(statistic):
    cases = [("bernoulli", (0.1, 0.2, 0.3)), ("gaussian", (3, 1, 2)), ("gaussian", (1, 2, 3))]
    headings = ["mean", "gain", "estimate", "mean reward (n=100)", "Mittelwert", "arm gain"]
    figures = [(0.01, 0.04, 0.02), (2, 3, 1), (1, 1, 2)]
    for (family, means), heading, others, step in itertools.product(cases, headings, figures, (1, -1)):
        columns = [("arm", 0, 1, 2), *[(heading, *means), (statistic, *others)][::step]]
        text = "\n".join(",".join(map(str, row)) for row in zip(*columns, strict=True))
        notice = f"The means are read from the column {heading!r} of the means file."
        assert read_text(text, (3,), family) == (means, [notice]), text


@pytest.mark.parametrize(
    ("text", "actions", "family", "means"),
    [
        (
            "arm,estimate,standard error of the mean\n0,.1,.01\n1,.2,.04\n2,.3,.02",
            (3,),
            "bernoulli",
            (0.1, 0.2, 0.3),
        ),
        ("arm,gain,sd\n0,3,1\n1,2,1\n2,1,2\n3,4,1", (4,), "gaussian", (3, 2, 1, 4)),
        ("machine,gain,sd\n0,3,1\n1,2,1\n2,1,2\n3,4,1", (2, 2), "gaussian", (3, 2, 1, 4)),
        ("arm,mean,cost\n0,1,0.5\n1,0,0.25", (2,), "bernoulli", (1, 0)),
        ("arm,mean regret,mean\n0,.5,.1\n1,.6,.2", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,mean (%),sd\n0,5,0.5\n1,3,0.25", (2,), "bernoulli", (0.05, 0.03)),
        ("arm,estimate,p\n0,.1,.04\n1,.2,.03", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,p,se\n0,.1,.04\n1,.2,.03", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,wins,mean\n0,2,.1\n1,1,.2", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,wins,mean\nred,2,.1\nblue,1,.2", (2,), "bernoulli", (0.1, 0.2)),
        ("wins,mean,arm\n1,.2,1\n2,.1,0", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,gain,sd,\n0,3,.5,good\n1,2,.25,bad", (2,), "gaussian", (3, 2)),
        ("mean,sd\n3,1\n2.5,.5", (2,), "gaussian", (3, 2.5)),
        ("n,mean\n100,.1\n100,.2", (2,), "bernoulli", (0.1, 0.2)),
        ("x,y,n,mean\n1,1,9,.4\n0,0,9,.1\n0,1,8,.2\n1,0,7,.3", (2, 2), "bernoulli", (0.1, 0.2, 0.3, 0.4)),
        ("n,sigma,mean\n9,2,.4\n5,1,.1\n5,2,.2\n9,1,.3", (2, 2), "bernoulli", (0.1, 0.2, 0.3, 0.4)),
        ("arm,count\n1,7\n0,2", (2,), "poisson", (2, 7)),
        ("x,y,count\n1,1,4\n0,0,1\n0,1,2\n1,0,3", (2, 2), "poisson", (1, 2, 3, 4)),
        ("arm,mean count,sd\n0,2.5,1.5\n1,7,2.5", (2,), "poisson", (2.5, 7)),
        (",gain,n\n0,30,9\n1,20,8\n2,10,9\n3,40,7", (2, 2), "poisson", (30, 20, 10, 40)),
        ("arm,mean of trials,n\n0,.1,9\n1,.2,8", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,max reward,n\n0,.1,9\n1,.2,8", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,error rate\n0,.1\n1,.2", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,error rate,n\n0,.1,9\n1,.2,8", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,mean (low noise),cost\n0,.1,.5\n1,.2,.4", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,sd,reward at high load\n0,.5,3\n1,.4,2", (2,), "gaussian", (3, 2)),
        ("arm,low estimate,n\n0,.1,9\n1,.2,8", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,mean low,ctr,mean high\n0,.05,.1,.3\n1,.15,.2,.4", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,min reward,ctr,max reward\n0,.05,.1,.3\n1,.15,.2,.4", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,p,reward_max\n0,.1,.5\n1,.2,.6", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,gain,max reward\n0,.1,1\n1,.2,1", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,ctr,upper limit of mean\n0,.1,.5\n1,.2,.6", (2,), "bernoulli", (0.1, 0.2)),
        ("arm,max reward,estimate\n0,.5,.1\n1,.6,.2", (2,), "bernoulli", (0.1, 0.2)),
    ],
)
def test_the_column_of_the_means_is_found_and_named(text, actions, family, means):
    found, notices = read_text(text, actions, family)
    assert found == means
    assert any(notice.startswith("The means are read from the column") for notice in notices)


@pytest.mark.parametrize(
    ("text", "actions", "means"),
    [
        ("arm,mean\n0,5.000000E-02\n1,3.000000E-02", (2,), (0.05, 0.03)),
        ("arm,mean\n0,5E-02\n1,3E-02", (2,), (0.05, 0.03)),
        ("arm, mean\n0,5E-02\n1,3E-02", (2,), (0.05, 0.03)),
        ("Arm,Mittelwert\n0,1\n1,0", (2,), (1, 0)),
        ("mean, estimated\n0,05\n0,03", (2,), (0.05, 0.03)),
        ("Var1,Var2,mean\n1,1,.1\n2,1,.3\n1,2,.2\n2,2,.4", (2, 2), (0.1, 0.2, 0.3, 0.4)),
        ("payoff,low,high\nlow,.1,.2\nhigh,.3,.4", (2, 2), (0.1, 0.2, 0.3, 0.4)),
        ("NE,SE,SW\n.1,.2,.3", (3,), (0.1, 0.2, 0.3)),
    ],
)
def test_a_sheet_that_leaves_no_choice_of_column_is_read_without_a_notice(text, actions, means):
    assert read_text(text, actions, "bernoulli") == (means, [])


def test_arm_numbers_that_no_heading_vouches_for_are_named():
    means, notices = read_text("wins,mean\n2,.1\n1,.2", (2,), "bernoulli")
    assert (means, notices) == (
        (0.2, 0.1),
        ["The arms' numbers are read from the column 'wins' of the means file."],
    )


@pytest.mark.parametrize(
    ("text", "actions", "cause"),
    [
        ("arm,std of mean,n\n0,.1,5\n1,.2,6", (2,), "unclear which column"),
        ("arm,mean error,sd\n0,.1,.5\n1,.2,.6", (2,), "unclear which column"),
        ("gain,sd\n3,.5\n1,.5\n2,.25", (3,), "unclear which column"),
        ("gain,count\n3,9\n1,8\n2,7", (3,), "unclear which column"),
        ("name,gain,cost\nred,2,5\nblue,1,7", (2,), "unclear which column"),
        (",gain,cost\n0,3,5\n1,1,7\n2,2,7", (3,), "unclear which column"),
        ("arm,gain,cost\n0,2,.5\n1,1,.25", (2,), "unclear which column"),
        ("arm,max reward,cost\n0,.1,.5\n1,.2,.25", (2,), "unclear which column"),
        ("arm,ctr,mean_upper_95\n0,.1,.5\n1,.2,.25", (2,), "unclear which column"),
        ("arm,error rate,price\n0,.1,.5\n1,.2,.25", (2,), "unclear which column"),
        ("arm,low estimate,cost\n0,.1,.5\n1,.2,.25", (2,), "unclear which column"),
        ("arm,ctr,average cost\n0,.1,.5\n1,.2,.25", (2,), "unclear which column"),
        ("arm,gain,p\n0,2.5,.05\n1,1,.25", (2,), "unclear which column"),
        ("arm,gain,sd\n0,3,1\n1,2,1\n2,1,2", (3, 2), "need 6 means. Give a column"),
        ("mean,sd\n3,.5\n2,.5", (2, 2), "need 4 means"),
        ("mean,sd\n.5,.1", (2,), "need 2 means"),
        (",a,b\nmean,3,2\nsd,1,1", (2, 2), "which are not actions"),
    ],
)
def test_a_sheet_whose_means_could_only_be_guessed_is_refused(text, actions, cause):
    with pytest.raises(InputError, match=cause):
        read_text(text, actions, "gaussian")
