"""Nastran's headings, which the `.f06` prints and the `.pch` leaves out."""

from dataclasses import replace

from failprob.solvers._table import Meaning, modes

GRID = ("T1", "T2", "T3", "R1", "R2", "R3")
SHELL = ("FIBER DISTANCE", "NORMAL-X", "NORMAL-Y", "SHEAR-XY", "ANGLE", "MAJOR", "MINOR")
PLY = (
    *("NORMAL-1", "NORMAL-2", "SHEAR-12", "SHEAR XZ-MAT", "SHEAR YZ-MAT"),
    *("ANGLE", "MAJOR", "MINOR"),
)
BAR_A = ("SA1", "SA2", "SA3", "SA4", "AXIAL", "SA-MAX", "SA-MIN")
BAR_B = ("SB1", "SB2", "SB3", "SB4", "SB-MAX", "SB-MIN")
BEAM = ("STAT DIST/LENGTH", "SXC", "SXD", "SXE", "SXF", "S-MAX", "S-MIN")
ROD = ("AXIAL", "TORSIONAL")
SHEAR_PANEL = ("MAX SHEAR", "AVG SHEAR")
AXES = ("TX", "TY", "TZ", "RX", "RY", "RZ")
VON_MISES = "VON MISES"
MARGINS = ("M.S.-T", "M.S.-C", "SAFETY MARGIN", "TORSIONAL SAFETY MARGIN")

FORCES = {
    "bar": (
        *(f"BEND-MOMENT END-{end} PLANE {plane}" for end in "AB" for plane in "12"),
        *("SHEAR PLANE 1", "SHEAR PLANE 2", "AXIAL", "TORQUE"),
    ),
    "beam": (
        *("STAT DIST/LENGTH", "BENDING MOMENT PLANE 1", "BENDING MOMENT PLANE 2"),
        *("SHEAR PLANE 1", "SHEAR PLANE 2", "AXIAL", "TOTAL TORQUE", "WARPING TORQUE"),
    ),
    "rod": ("AXIAL", "TORQUE"),
    "spring": ("FORCE",),
    "bush": tuple(f"{what}-{axis}" for what in ("FORCE", "MOMENT") for axis in "XYZ"),
    "shell": ("FX", "FY", "FXY", "MX", "MY", "MXY", "QX", "QY"),
}

AT_GRIDS = Meaning(vector=GRID[:3])
FREQUENCY = modes("CYCLES", frequency="CYCLES")
BUCKLING = modes("EIGENVALUE", factor="EIGENVALUE")

_TENSORS = {
    "shell": (SHELL[1:3], SHELL[3:4]),
    "ply": (PLY[:2], PLY[2:3]),
    "solid": (("X", "Y", "Z"), ("XY", "YZ", "ZX")),
    "rod": (ROD[:1], ROD[1:]),
}
# One name serves a model that has both shells and solids.
_SAME = {"X": "NORMAL-X", "Y": "NORMAL-Y", "XY": "SHEAR-XY"}
_SOLID_ALIASES = {f"NORMAL-{x}": x for x in "XYZ"} | {f"SHEAR-{x}": x for x in ("XY", "YZ", "ZX")}


def in_elements(table: str, family: str) -> Meaning:
    """Return the meaning of a table of stress, strain or force."""
    word = table.upper()
    aliases = {f"{name} {word}": name for name in ROD} | {x: f"{word}-{x}" for x in AXES}
    aliases |= {f"F{x}": f"FORCE-{x}" for x in "XYZ"} | {f"M{x}": f"MOMENT-{x}" for x in "XYZ"}
    aliases |= {"FIBRE DISTANCE": SHELL[0], "PRESSURE": "MEAN PRESSURE", "XZ": "ZX"}
    meaning = Meaning(
        kind="element",
        point="grid",
        layer={"ply": "ply", "stations": "station"}.get(family, "fiber"),
        aliases=aliases | (_SOLID_ALIASES if family == "solid" else _SAME),
        optional=MARGINS,
    )
    return replace(meaning, tensor=_TENSORS.get(family)) if table == "stress" else meaning
