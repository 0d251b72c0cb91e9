"""The table of faults, and the verdict that they lead to."""

import ast
from string import Formatter

from helpers import ROOT

from lqrl_cli.rig.fit.faults import Fault, Remarks, doubt_titles


def test_every_fault_is_found_somewhere_and_given_the_values_that_its_words_need():
    """Some are too rare for any log of the tests, and a missing value would end a user's fit."""
    found = set()
    for path in (ROOT / "lqrl_cli/rig").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.Call(ast.Attribute(ast.Attribute(ast.Name("Fault"), name), "found")):
                    needed = {field for _, field, _, _ in Formatter().parse(Fault[name].value)}
                    assert {each.arg for each in node.keywords} == needed - {None}, name
                    found.add(name)
    assert found == Fault.__members__.keys()


def test_the_gravest_remark_comes_first_and_gives_the_verdict():
    remarks = Remarks(notes=["A glitch is left out."])
    assert (remarks.trust, remarks.warnings) == ("good", [])
    remarks.doubts += [Fault.FEEDBACK.found(share=0.5), Fault.TOO_UNCERTAIN.found(name="{u}")]
    assert remarks.trust == "doubtful"
    remarks.refusals.append(Fault.STILL_CONTROLS.found())
    assert remarks.trust == "unusable"
    assert doubt_titles(remarks.warnings) == ["Not identifiable", "Feedback", "Too uncertain"]
    assert "the effect of {u} is" in remarks.warnings[-1]


def test_what_a_goal_met_with_is_no_doubt_of_the_model():
    found = [
        Fault.FEEDBACK.found(share=0.5),
        Fault.LEFT_OUT.found(parts="dry friction"),
        Fault.UNUSED_KEYS.found(keys="known"),
        Fault.NO_CONTROLLER.found(cause="the goal is empty."),
    ]
    assert doubt_titles(found) == ["Feedback"]
