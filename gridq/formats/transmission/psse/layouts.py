"""The sections of a RAW file and the fields of their records, in each revision. Fields are named as in the format."""

from __future__ import annotations

from functools import cache

REVISIONS = range(30, 36)
_RATES = "RATE1 RATE2 RATE3"
_TWELVE = " ".join(f"RATE{number}" for number in range(1, 13))
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_TAP_RANGE = "RMA RMI VMA VMI NTP TAB"

# By the revision from which each layout holds. Fields after the last that matters are not named.
_FIELDS = {
    "case": {30: "IC SBASE REV XFRRAT NXFRAT"},
    "bus": {
        30: "I NAME BASKV IDE GL BL AREA ZONE VM VA",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO",
    },
    "load": {30: "I ID STAT AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF"},
    "fixed shunt": {31: "I ID STAT GL BL"},
    "generator": {
        30: f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD WPF",
        35: f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF",
    },
    "branch": {
        30: f"I J CKT R X B {_RATES} GI BI GJ BJ STAT",
        34: f"I J CKT R X B NAME {_TWELVE} GI BI GJ BJ STAT",
    },
    "switching device": {34: f"I J CKT X {_TWELVE} STAT NSTAT MET STYPE NAME"},
    "transformer": {30: f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD"},
    "transformer impedance": {30: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1"},
    "winding": {
        30: f"WINDV NOMV ANG {_RATES} COD CONT {_TAP_RANGE}",
        34: f"WINDV NOMV ANG {_TWELVE} COD CONT {_TAP_RANGE}",
        35: f"WINDV NOMV ANG {_TWELVE} COD CONT NODE {_TAP_RANGE}",
    },
    "area": {30: "I ISW"},
    "DC line": {30: "NAME MDC RDC SETVL VSCHD VCMOD RCOMP"},
    "converter": {
        30: "I NB ANMX ANMN RC XC EBAS TR TAP TMX TMN STP IC IF IT ID XCAP",
        35: "I NB ANMX ANMN RC XC EBAS TR TAP TMX TMN STP IC ND IF IT ID XCAP",
    },
    "VSC line": {30: "NAME MDC RDC"},
    "VSC converter": {
        30: "I TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ IREG RMPCT",
        35: "I TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ IREG NREG RMPCT",
    },
    "impedance correction": {30: "I"},
    "multi-terminal DC line": {30: "NAME NCONV NDCBS NDCLN MDC"},
    "FACTS device": {30: "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT O S1 S2 VSREF IREG"},
    "switched shunt": {
        30: "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT BINIT",
    },
    "induction machine": {30: "I ID STAT"},
    "node": {34: "NI NAME I STAT VM VA"},
    "substation switch": {34: "NI NJ CKT NAME STYPE STAT NSTAT X RATE1"},
    "terminal": {34: "I NI TYPE"},
}


@cache
def places(kind: str, revision: int) -> dict[str, int]:
    layouts = [names for since, names in _FIELDS.get(kind, {}).items() if since <= revision]
    return {name: place for place, name in enumerate(layouts[-1].split())} if layouts else {}


def sections(revision: int) -> list[str]:
    """In the file's order, from the buses on."""
    return [
        *("bus", "load"),
        *["fixed shunt"] * (revision >= 31),
        *("generator", "branch"),
        *["switching device"] * (revision >= 34),
        *("transformer", "area", "DC line", "VSC line"),
        *["switched shunt"] * (revision == 30),
        *("impedance correction", "multi-terminal DC line", "multi-section line", "zone", "transfer", "owner"),
        "FACTS device",
        *["switched shunt"] * (revision >= 31),
        *["GNE device", "induction machine"] * (revision >= 32),
        *["substation"] * (revision >= 34),
    ]
