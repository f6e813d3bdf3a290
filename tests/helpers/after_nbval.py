"""A pytest plugin: when nbval has run a chapter, use the same kernel for in_chapter.py's checks."""

import nbformat
import pytest
from nbval.plugin import IPyNbCell

from tests.helpers.chapters import CHAPTERS, ROOT

CHECKS = [
    "every_explorer_is_shown_by_a_tagged_cell",
    "every_control_changes_the_picture_from_end_to_end",
    "solutions_pass_their_checks_and_wrong_answers_do_not",
]
CELL = """
import sys as _sys
_sys.path.insert(0, {root!r})
from tests.helpers import in_chapter as _in_chapter
_in_chapter.run_check(_in_chapter.{check}, {path!r}, globals())
"""


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if collector.path in CHAPTERS and report.passed:
        for check in CHECKS:
            code = CELL.format(root=str(ROOT), check=check, path=str(collector.path))
            options = {"skip": False, "check": False, "check_exception": False}
            cell = {"cell": nbformat.v4.new_code_cell(code), "cell_num": len(report.result)}
            report.result += [IPyNbCell.from_parent(collector, name=check, options=options, **cell)]
    return report
