"""`python -m mpo_teach` is the same as `mpo-teach`."""

from mpo_teach.classroom.course.command import main

if __name__ == "__main__":
    main()
