"""`python -m fadeline.validation [GROUP]...` prints the results as CSV, as docs/validation.csv keeps them."""

import csv
import sys

from fadeline.validation.table import COLUMNS, cells, run

if __name__ == "__main__":
    groups = run(sys.argv[1:], lambda line: print(line, file=sys.stderr))
    rows = [cells(name, row) for name, found in groups.items() for row in found]
    csv.writer(sys.stdout, lineterminator="\n").writerows([COLUMNS, *rows])
