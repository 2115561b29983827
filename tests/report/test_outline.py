from dataclasses import replace

import numpy as np
import pytest

from epicycle.report.answer import Caveat
from epicycle.report.outline import Outline
from epicycle.report.summary import summary_figure
from epicycle.stage import Band, Figure, Line, Output, Panel, Topic
from epicycle.stage.needs import StageSummary

T = np.arange(100.0)
RECORD = Line(T, np.sin(T))


def stage(name, *reads, passes=None, topic=None, use=None, panels=(), warns=True):
    output = Output(
        findings=[f"This is what {name} has found."],
        warnings=[f"Mind {name}."] * warns,
        figures=[Figure("f", "", [panel]) for panel in panels],
        subject=f"{name} itself" if passes in ("model", "series") else "",
    )
    checksum = "" if reads else "0"
    return StageSummary(name, use or name, {}, reads, passes, output, checksum, topic=topic)


def analysis(fitted=RECORD):
    fit = Panel("t", "y", [fitted, Line(T, np.cos(T), "Fitted", "model")])
    ahead = [Band(T[:5] + 100, T[:5], T[:5] + 1, role="forecast")]
    ahead += [Line(T[:5] + 100, T[:5], "Forecast", "forecast"), Line(T[80:], RECORD.y[80:])]
    spectrum = Panel("period", "power", [Line(T + 1, T)], x_log=True)
    return [
        stage("load", passes="series", panels=[Panel("t", "y", [RECORD])]),
        stage("root", "load", passes="series"),
        stage("look", "root", topic=Topic("cycle", "The spectrum", "diagnostic")),
        stage("search", "root", passes="cycles", panels=[spectrum, fit]),
        stage("loser", "root", passes="model", topic=Topic("cycle", weight="evidence")),
        stage("winner", "root", passes="model"),
        stage("test", "loser", "winner", topic=Topic("skill", "The backtest")),
        stage("ahead", "winner", topic=Topic("forecast"), panels=[Panel("t", "y", ahead)]),
        stage("my_own", "load"),
    ]


def test_every_stage_stands_under_its_question_and_losers_and_diagnostics_fold():
    sections = Outline(analysis()).sections()
    assert [(each.question, each.title, each.folded) for each in sections] == [
        ("Is there a cycle?", "Search", False),
        ("Is there a cycle?", "The spectrum", True),
        ("What comes next?", "Ahead", False),
        ("What comes next?", "Winner itself", False),
        ("What comes next?", "Loser itself", True),
        ("How far can I trust it?", "The backtest", False),
        ("What else was found?", "My own", False),
        ("What are the data?", "The record of load itself", True),
        ("What are the data?", "Derived series: root itself", True),
    ]
    assert [each.tag for each in sections[3:5]] == ["used for the forecast", "also tested"]
    assert [each.name for each in sections if not each.in_methods] == ["look", "loser"]


def test_the_answer_keeps_the_caveats_of_all_that_it_rests_on():
    answer = Outline(analysis(), ["ahead", "test"]).answer()
    assert [each.question for each in answer.statements] == [
        "What comes next?",
        "How far can I trust it?",
    ]
    assert answer.caveats == [
        Caveat("Mind load."),
        Caveat("Mind root.", "Derived series: root itself"),
        Caveat("Mind winner.", "Winner itself"),
        Caveat("Mind test."),
        Caveat("Mind ahead."),
    ]
    assert answer.other_caveats == 4


@pytest.mark.parametrize(
    ("rows", "speakers"),
    [
        (range(9), ["search", "ahead", "test", "my_own"]),
        ([0, 1, 2], ["look"]),
        ([0, 1, 5], ["winner"]),
        ([0, 1], ["root"]),
        ([0], []),
    ],
)
def test_without_a_summary_the_weightiest_stage_answers_each_question(rows, speakers):
    answer = Outline([analysis()[row] for row in rows]).answer()
    assert [each.text.split()[3] for each in answer.statements] == speakers
    assert answer.record == ["This is what load has found."]


def test_twins_are_told_apart_and_the_one_that_was_not_chosen_folds():
    topic = Topic("state", "Episodes")
    twins = [stage(name, name[0], topic=topic, use="episodes") for name in ("a1", "b1", "b2")]
    loads = [stage(name, passes="series") for name in "ab"]
    outline = Outline([*loads, *twins[:2]], ["b1"])
    assert [(each.title, each.folded) for each in outline.sections()[:2]] == [
        ("Episodes: b itself", False),
        ("Episodes: a itself", True),
    ]
    assert Outline([*loads, *twins]).titles["b2"] == "Episodes, 3 of 3"


def test_the_summary_figure_has_the_record_its_cycle_the_forecast_and_the_spectrum():
    top, close_up, spectrum = summary_figure(Outline(analysis())).panels
    assert [each.label for each in top.layers] == ["Observed", "Fitted cycles", "", "Forecast"]
    assert (close_up.title, spectrum.x_label) == ("The forecast in close-up", "period")


def test_a_fit_on_another_scale_is_not_laid_over_the_record():
    top = summary_figure(Outline(analysis(fitted=Line(T, RECORD.y - 5)))).panels[0]
    assert "Fitted cycles" not in [each.label for each in top.layers]


def test_an_unknown_question_is_refused():
    with pytest.raises(ValueError, match=r"'cycles'\. Give one of relation, state, cycle"):
        Topic("cycles")


def test_the_surest_of_several_relations_leads_the_answer():
    def relation(name, false_alarm):
        made = stage(name, "load", topic=Topic("relation"), use="cross_correlation")
        return replace(made, output=replace(made.output, results={"false_alarm": false_alarm}))

    stages = [stage("load", passes="series"), relation("spots", 0.6), relation("nino", 0.001)]
    said = [each.text for each in Outline(stages).answer().statements]
    assert said == ["This is what nino has found.", "This is what spots has found."]
