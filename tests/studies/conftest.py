"""Small versions of the papers' models, which compile once and run quickly."""

import pytest

from fishdyn import load_model, saithe_model

# A 3 by 3 block with its north-east corner missing. North spawns, and south-east feeds.
CELLS = [(x, y) for y in range(3) for x in range(3) if (x, y) != (2, 2)]
ZONES = {(0, 2): 1, (2, 0): 2, (2, 1): 3}

TABLES = {
    "biology": """age,n2007_thousands,weight_kg,maturity,m,harvest_ratio
2,90000,0.8,0,0.25,0.10
3,50000,1.3,0.5,0.2,0.22
4,40000,2.1,1,0.2,0.27
5,25000,3.6,1,0.2,0.24
""",
    "ports": "port,lon,lat\nSud,1,56.5\nØst,3.5,57.5\n",
    "segments": """segment,other_pct,fuel_printed,crew_pct_printed,variable_pct,fixed_keur,\
capital_keur,days_avg,quota_pct,port,vessels_2007,trip_days,large
trawl,60,400,5,20,60,70,130,14,Sud,16,6,1
gillnet,70,200,8,10,20,15,60,9,Øst,9,2,0
""",
    "segments_at_age": """segment,age,catch_share,q_printed,price_eur_kg
trawl,2,0.30,0.5,0.5
trawl,3,0.22,0.6,0.6
trawl,4,0.15,0.5,0.7
trawl,5,0.10,0.3,0.9
gillnet,2,0.01,0.1,0.6
gillnet,3,0.03,0.2,0.7
gillnet,4,0.05,0.3,0.8
gillnet,5,0.06,0.3,1.1
""",
    "rectangles": "rectangle,lon,lat,zone,initial_share,nm_Sud,nm_Øst\n"
    + "".join(
        f"r{x}{y},{x + 0.5},{57.25 + y / 2},{ZONES.get((x, y), 0)},{0.2 * (x + y > 1)},"
        f"{50 + 30 * y + 10 * x},{35 + 32 * (2 - x) + 8 * y}\n"
        for x, y in CELLS
    ),
    "stock_summary": "year,recruits_thousands,ssb_t,landings_t\n2007,90000,210000,70000\n"
    "2008,60000,200000,\n",
    "settings": "name,value\nTAC_first,80000\nFbar_from,3\nFbar_to,4\nassessed_until,2008\n",
}


def write_tables(folder):
    folder.mkdir()
    for name, text in TABLES.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


@pytest.fixture
def saithe_tables(tmp_path):
    return write_tables(tmp_path / "data")


@pytest.fixture(scope="session")
def small_saithe(tmp_path_factory):
    return saithe_model(data=write_tables(tmp_path_factory.mktemp("saithe") / "data"))


@pytest.fixture(scope="session")
def few_cohorts():
    """The life cycle with two cohorts of each sex."""
    return load_model("lifecycle").edit(
        dimensions={"cohort": 2},
        states={"egg": 0, "larva": 0, "age": 0, "survival": 1},
        parameters={"z": [-1, 1], "P_mat": [70, 20]},
    )
