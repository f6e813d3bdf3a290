# How nbgrader turns a line "### AUTOTEST expression" into a hidden test. It evaluates the
# expression after the worked solution, and the test compares the student's result with that value.
python3:
  setup: |
    import json as _json, warnings as _warnings
    import numpy as np
    import mpo_teach as mpo
    from mpo_teach.classroom.course.homework_tests import Trials as _Trials
    _warnings.simplefilter("ignore")  # nbgrader gives no points to a test that prints a warning
    _trials = _Trials(globals().pop("_partial_credit", False))
  dispatch: "'default'"
  # Here and below the expression ends its line, so that it may have a comment
  normalize: |
    _json.dumps(np.array((
        {{snippet}}
    ), dtype=float).tolist(), allow_nan=False)
  # The message is the expression as written, so an answer may take any form that the book accepts
  templates:
    default:
      - test: "{{snippet}}"
        fail: "{{snippet}}"
  # nbgrader puts a backslash before each double quote of a message, and the filter takes it out
  check: |
    _trials.run(_exercise, lambda: (
        {{message | replace('\\"', '"')}}
    ), expected={{value}}, tolerance=_tolerance)
  success: |
    ### BEGIN HIDDEN TESTS
    _trials.report()
    ### END HIDDEN TESTS
