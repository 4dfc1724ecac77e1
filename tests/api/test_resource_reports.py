"""The words and figures of classifications, resources, volume errors and spacings."""

import pytest

from tests.cases import M, box, estimation, scattered
from tests.client import ok
from tests.twins.resources import COPPER, upload_model


def findings(api, spec, figures):
    job = api.run(spec)
    page = api.get(f"/v1/jobs/{job['id']}/report")
    assert job["figures"] == figures and page.text.count("data:image/svg") == len(figures)
    return " ".join(ok(api.get(f"/v1/jobs/{job['id']}/findings"))["findings"])


@pytest.fixture(scope="module")
def kriged(api):
    xyz, values = scattered(40)
    return api.run(estimation(api.points(xyz, v=values), box((5, 4, 3))))["result"]["block_model"]


def test_a_statement_leads_with_the_ore_and_its_range(api):
    columns = {
        "cu_r1": [1, 0.1],
        "cu_r2": [1, 2],
        "au": [0, 0],
        "category": ["measured", None],
    }
    spec = {"kind": "resources", "block_model": upload_model(api, (100,) * 3, (2, 1, 1), **columns)}
    spec |= {
        "grade": "cu_r*",
        "unit": "percent",
        "density": 2,
        "by": "category",
        "economics": COPPER,
    }
    spec |= {
        "schedule": {"tonnes_per_year": 1e6},
        "byproducts": {"au": {"unit": "g/t", "price": 9}},
    }
    said = findings(api, spec, ["grade_tonnage", "groups", "cash_flow"])
    assert "indicated blocks hold 2.00 million tonnes (P10 2.00 million, P90 2.00 million)" in said
    assert "3.00 million" not in said and "None" not in said
    columns["zone"] = ["A", columns.pop("category")[1]]
    unclassified = {
        "block_model": upload_model(api, (100,) * 3, (2, 1, 1), **columns),
        "by": "zone",
    }
    said = findings(api, spec | unclassified, ["grade_tonnage", "groups", "cash_flow"])
    assert "3.00 million tonnes (P10 2.20 million, P90 3.80 million) at 1.33 % equivalent" in said
    assert "is unlabeled" in said and "None" not in said
    barren = spec | {"grade": "au", "byproducts": [], "cutoffs": [1]}
    assert "no tonnes" in findings(api, barren, ["grade_tonnage", "groups", "cash_flow"])


def test_a_classification_states_its_rule(api, kriged):
    spec = {"kind": "classification", "block_model": kriged, "smooth": True}
    assert "four holes 40 m apart" in findings(api, spec, ["categories"])


def test_volume_errors_and_spacings_are_in_percent(api, kriged):
    terms = {"cutoff": 1.1, "curve": {"block_model": kriged}, "limits": {"measured": 1}}
    assert "% of the volume is ore" in findings(
        api, {"kind": "volume_error"} | terms, ["volume_error"]
    )
    spec = {"kind": "spacing", "variogram": M, "size": 10, "search": {"radii": 12}}
    spec |= {"spacings": [10, [10, 20], 900], "volume_error": terms}
    assert "reaches measured is 10 m" in findings(api, spec, ["sigma"])
