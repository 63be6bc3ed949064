"""The columns of MATPOWER's tables, as its manual names them (appendix B)."""


def _names(text: str) -> list[str]:
    return text.split()


COLUMNS = {
    "bus": _names(
        "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN"
    ),
    "gen": _names(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
        "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
    ),
    "branch": _names(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
        "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX"
    ),
    "dcline": _names(
        "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"
    ),
}
PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
PIECEWISE, POLYNOMIAL = 1, 2


def _numbered(table: str, *runs: tuple[int, int]) -> dict[str, int]:
    numbers = [number for first, last in runs for number in range(first, last + 1)]
    return {COLUMNS[table][number - 1]: number for number in numbers}


# What each index function returns, in its order, which is not always that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": {"PQ": PQ, "PV": PV, "REF": REFERENCE, "NONE": ISOLATED} | _numbered("bus", (1, 17)),
    "idx_gen": _numbered("gen", (1, 10), (22, 25), (11, 21)),
    "idx_brch": _numbered("branch", (1, 11), (14, 19), (12, 13), (20, 21)),
    "idx_cost": {"PW_LINEAR": PIECEWISE, "POLYNOMIAL": POLYNOMIAL}
    | {"MODEL": 1, "STARTUP": 2, "SHUTDOWN": 3, "NCOST": 4, "COST": 5},
}
