"""Small files in the formats that no library here writes."""

import struct

_CONFIGURATION = """bench,relay,2013
2,1A,1D
1,UA,A,,kV,0.25,1,0,-32767,32767,100,1,S
1,trip,,,0
50
1
1200,{count}
14/03/2026,09:00:00.000000
14/03/2026,09:00:00.100000
{kind}
1
0,0
0,0
"""


def comtrade_files(kind, numbers, codes):
    """One analogue and one status channel at 1200 Hz, by suffix."""
    rows = [(n, round((n - 1) / 1200e-6), code, 0) for n, code in zip(numbers, codes, strict=True)]
    if kind == "ASCII":
        data = "".join(",".join(map(str, row)) + "\r\n" for row in rows).encode()
    else:
        sample = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}[kind]
        data = b"".join(struct.pack(f"<II{sample}H", *row) for row in rows)
    configuration = _CONFIGURATION.format(count=len(rows), kind=kind).encode()
    section = f"--- file type: DAT {kind}: {len(data)} ---\n".encode()
    whole = b"--- file type: CFG ---\n" + configuration + section + data
    return {"cfg": configuration, "dat": data, "cff": whole}
