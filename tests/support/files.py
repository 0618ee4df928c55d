"""Tables in binary formats, as bytes."""

import io
import math
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd


def workbook(change=None, **sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if change:
            change(sheet)
    book.save(content)
    return content.getvalue()


def saved(array):
    content = io.BytesIO()
    np.save(content, array)
    return content.getvalue()


def archive(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as file:
        for name, data in members.items():
            file.writestr(name, data)
    return content.getvalue()


def edited(content, old, new):
    """A workbook with this text of its XML replaced."""
    with zipfile.ZipFile(io.BytesIO(content)) as file:
        members = {name: file.read(name) for name in file.namelist()}
    assert any(re.search(old, data) for data in members.values())
    return archive({name: re.sub(old, new, data) for name, data in members.items()})


def stata(version=114, value_labels=None, **columns):
    content = io.BytesIO()
    frame = pd.DataFrame(columns)
    frame.to_stata(content, write_index=False, version=version, value_labels=value_labels)
    return content.getvalue()


def sas_transport(name, values):
    """One numeric variable, in the layout of SAS's technical note TS-140."""

    def heading(kind, numbers="0" * 30):
        return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{numbers}  ".encode()

    def ibm(value):
        if value is None or value == 0:
            return (b"." if value is None else b"").ljust(8, b"\0")
        power = math.floor(math.log(value, 16)) + 1
        return bytes([64 + power]) + int(value / 16**power * 2**56).to_bytes(7)

    def padded(data):
        return data.ljust(-(-len(data) // 80) * 80)

    date = "01JAN20:00:00:00"
    first, second = (
        f"SAS     {a:8}{b:8}{'9.4':8}{'':32}{date}"
        for a, b in [("SAS", "SASLIB"), ("T", "SASDATA")]
    )
    variable = b"\0\1\0\0\0\x08\0\1" + name.ljust(56).encode() + bytes(8) + b" " * 8 + bytes(60)
    return b"".join(
        [
            *(heading("LIBRARY"), first.encode(), padded(date.encode())),
            *(heading("MEMBER", "0" * 17 + "1600000000140"), heading("DSCRPTR")),
            *(second.encode(), padded(date.encode())),
            *(heading("NAMESTR", "0000000001" + "0" * 20), padded(variable)),
            *(heading("OBS"), padded(b"".join(map(ibm, values)))),
        ]
    )
