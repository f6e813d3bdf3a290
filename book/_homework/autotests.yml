# How nbgrader turns a line "### AUTOTEST expression" into a hidden test. It evaluates the
# expression after the worked solution, and the test compares the student's result with that value.
python3:
  setup: |
    import json as _json, warnings as _warnings
    import numpy as np
    import mpo_teach as mpo
    _warnings.simplefilter("ignore")  # nbgrader gives no points to a test that prints a warning
  dispatch: "'default'"
  normalize: "_json.dumps(np.array({{snippet}}, dtype=float).tolist(), allow_nan=False)"
  # The message is the expression as written, so an answer may take any form that the book accepts
  templates:
    default:
      - test: "{{snippet}}"
        fail: "{{snippet}}"
  check: |
    _verdict = mpo.check(_exercise, {{message}}, expected={{value}}, tolerance=_tolerance)
    assert _verdict, _verdict
