"""nbgrader's settings for this course. Run nbgrader in this folder, so that it finds them."""

c = get_config()  # noqa: F821

c.CourseDirectory.course_id = "mpo"
# Seconds for one cell. Some backtests need more than nbgrader's usual 30.
c.ExecutePreprocessor.timeout = 600
c.Execute.timeout = 600
# Mark a notebook whose cells were copied or deleted. Give partial credit, and ignore stderr.
c.Autograde.sanitize_preprocessors.insert(0, "mpo_teach.classroom.course.marking.RestoreCells")
c.Autograde.autograde_preprocessors.insert(1, "mpo_teach.classroom.course.marking.AwardCredit")
