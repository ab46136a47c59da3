"""Writes device lists with XlsxWriter into the folder that is named."""
import datetime
import os
import sys

import xlsxwriter

os.chdir(sys.argv[1])


def write(name, sheets):
    with xlsxwriter.Workbook(name) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if not isinstance(cell, tuple):
                        sheet.write(row, column, cell)
                    elif str(cell[0]).startswith("="):
                        sheet.write_formula(row, column, cell[0], None, cell[1])
                    else:
                        sheet.write(row, column, cell[0], book.add_format({"num_format": cell[1]}))


write("lot.xlsx", {
    "Cover": [["Lot 17"]],
    "Devices": [
        ["Week 3"],
        [],
        ["Device ID", "site", "made", "serial"],
        ["000101", "Köln & Bonn", (datetime.date(2030, 1, 31), "dd.mm.yyyy"), 123456789012],
        [(102, "000000"), ('=UPPER("x")', "X"), None, (7, '"SN-"0000')],
    ],
})
write("damaged.xlsx", {"Devices": [
    ["id", "site"],
    ["P-1", ("=NA()", "#N/A")],
    [8944500102198304826, "x"],
    ["P-3", "x"],
    ["Gesamtergebnis"],
]})
write("two.xlsx", {"Monday": [["id"], ["P-1"]], "Tuesday": [["id"], ["P-2"]]})
