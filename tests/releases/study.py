"""A small synthetic study with a job of every kind, which a release stores for later ones to open."""

import numpy as np
import trimesh

from tests.holes import table

MODEL = {
    "nugget": 0.02,
    "structures": [{"sill": 0.06, "ranges": [70, 50, 30], "angles": [30, 0, 0]}],
}
SCORES = {"nugget": 0.2, "structures": [{"sill": 0.8, "ranges": 45}]}
PRICES = {"price": 2.8, "price_unit": "lb", "mining_cost": 5, "processing_cost": 11}
GRID = {"grid": {"origin": [0, 0, 10], "size": [12, 12, 10], "count": [10, 8, 4]}}
TURNED = {"grid": {"size": [40, 40], "azimuth": 30}}
SOFT = [{"from": "A", "to": "B", "distance": 15}]


def _drillholes(rng):
    collars = [(f"H{i}{j}", 22 * i + j, 21 * j + i, 50) for i, j in np.ndindex(6, 5)]
    assays = []
    for hole, x, y, _ in collars:
        for top in range(0, 40, 2):
            lens = np.sin(x / 30) + np.cos(y / 25) + np.sin(top / 9)
            cu, au = (0.5 * np.exp(0.4 * lens + rng.normal(0, 0.25, 2))).round(3)
            if rng.random() > 0.06:  # the others are gaps
                au = au if rng.random() > 0.1 else None
                assays.append((hole, top, top + 2, cu, au, "AB"[int(lens > 0.5)]))
    return {
        "collar": table("hole,x,y,z", collars),
        "assay": table("hole,from,to,cu,au,rock", assays),
    }


def _upload(api):
    rng = np.random.default_rng(1)
    xy = rng.uniform(0, 400, (120, 2)).round(1)
    xy[-1] = xy[0]
    depth = (np.sin(xy[:, 0] / 90) + 2).round(3)
    grades = (depth * rng.lognormal(0, 0.3, len(xy))).round(3)
    box = trimesh.creation.box(bounds=[[10, 10, 12], [70, 80, 44]]).export(file_type="stl")
    ground = "v -9 -9 38\nv 105 -9 47\nv 105 130 49\nv -9 130 40\nf 1 2 3\nf 1 3 4\n"
    blocks = [
        (10 * i + 5, 10 * j + 5, *rng.uniform(0.2, 1, 4).round(2)) for i, j in np.ndindex(5, 4)
    ]
    header = "x,y,ni_estimate,ni_variance,ni_r1,ni_r2"
    return {
        "holes": api.upload(_drillholes(rng))["id"],
        "feet": api.points(xy, {"length_unit": "ft"}, v=grades, depth=depth),
        "solid": api.upload(box)["id"],
        "ground": api.upload(ground)["id"],
        "uploaded": api.upload_blocks(table(header, blocks))["id"],
    }


def run_study(api):
    """Run every job, and return each by its name."""
    ids, jobs = _upload(api), {}

    def run(name, kind, **fields):
        jobs[name] = job = api.run({"kind": kind, "name": name, **fields})
        return job["result"].get("block_model") or job["result"].get("dataset") or job["id"]

    holes = {"dataset": ids["holes"]}
    run("gaps", "reconstruction", **holes, variable="cu", domain="rock", holes=["H00", "H11"])
    run("benches", "composite", **holes, bench={"height": 10}, cap={"cu": 1.2})
    run("whole holes", "composite", **holes, length="hole")
    composites = run("composites", "composite", **holes, length=4, domain="rock")
    cu = {"dataset": composites, "variable": "cu"}
    feet = {"dataset": ids["feet"], "variable": "v"}
    weighed = run(
        "statistics", "statistics", dataset=composites, by="rock", decluster=True, contact=True
    )
    fit = {"models": "spherical", "structures": 1}
    fitted = {"job": run("variogram", "variogram", **cu, fit=fit, domains={"column": "rock"})}
    run("scores", "variogram", **feet, transform="normal_score", decluster={}, scatter={"lags": 1})

    rock = run("rock", "domaining", target=GRID, nearest={"dataset": composites, "column": "rock"})
    ore = run("ore", "domaining", target={"block_model": rock}, solids={"ore": ids["solid"]})
    coded = {
        "block_model": run("below", "domaining", target={"block_model": ore}, below=ids["ground"])
    }
    domains = {"column": "rock", "soft": SOFT, "overrides": {"B": {"cap": 1.5}}}
    kriging = {"method": {"variogram": fitted}, "domains": domains}
    kriged = run("kriging", "estimation", **cu, target=coded, **kriging, diagnostics=True)
    passes = [{"radii": 25, "min_holes": 2}, {"radii": 45, "max_per_hole": 4}]
    plain = {"method": {"variogram": MODEL}, "search": passes}
    whole = run("passes", "estimation", **cu, target=coded, **plain, output="ok")
    part = {"block_model": whole, "where": {"rock": "A"}}
    patched = run("patch", "estimation", **cu, target=part, output="ok", overwrite=True)
    unfold = {"surface": ids["ground"]}
    inverse = {"type": "inverse_distance"}
    run("unfolded", "estimation", **cu, target=GRID, method=inverse, unfold=unfold)
    turned = run(
        "turned", "estimation", **feet, target=TURNED, method={"type": "lognormal_kriging"}
    )
    drift = {"type": "external_drift_kriging", "drift": "depth"}
    run("drift", "estimation", **feet, target={"dataset": ids["feet"]}, method=drift)
    run("neighborhood", "neighborhood", **cu, target=GRID, max_samples=[4, 12], sizes=[10, 20])
    candidates = {"kriging": {}, "basis": {"method": {"type": "radial_basis"}}}
    run("validation", "validation", **cu, candidates=candidates, holdout=0.3, seed=1)

    drawn = {"variogram": SCORES, "realizations": 6, "seed": 1}
    nodes = run(
        "nodes",
        "simulation",
        **cu | drawn | {"dataset": weighed},
        target=coded,
        domains={"column": "rock", "soft": SOFT},
        transform={"weights": "weight"},
        cutoffs=[0.5],
    )
    upscaled = run("upscaled", "simulation", **cu, **drawn, target=GRID, upscale=2, unfold=unfold)
    residual = {"type": "residual", "reference": "ok_estimate"}
    few = {"realizations": 3, "seed": 2}
    run("residual", "simulation", **cu, **few, target={"block_model": whole}, trend=residual)
    lognormal = {"distribution": "lognormal", "mean": 0.5, "sd": 0.3}
    field = {"grid": {"origin": [0, 0], "size": [10, 10], "count": [12, 10]}}
    run("unconditional", "simulation", **drawn, target=field, transform=lognormal)
    sweep = {"kriging": ["ordinary"]}
    run("simulation validation", "simulation_validation", **cu, **drawn, sweep=sweep)

    square = {"measured": 25, "indicated": 50}
    classified = run("square", "classification", block_model=kriged, rule=square, smooth=True)
    run("square of a part", "classification", block_model=patched, rule=square)
    run("square of logarithms", "classification", block_model=turned)
    run("distance", "classification", block_model=whole, rule={"type": "spacing"})
    run("spread", "classification", block_model=upscaled, rule={"type": "simulation"})
    run("variance", "classification", block_model=whole, rule={"type": "variance"})
    tonnes = {"unit": "percent", "density": 2.7}
    run(
        "statement",
        "resources",
        block_model=classified,
        grade="cu_estimate",
        **tonnes,
        fraction="domain_fraction",
        by=["category", "bench"],
        economics=PRICES,
        schedule={"tonnes_per_year": 1e5},
    )
    run("range", "resources", block_model=nodes, grade="cu_r*", **tonnes, economics=PRICES)
    run("uploaded", "resources", block_model=ids["uploaded"], grade="ni_r*", **tonnes, thickness=2)
    run("volume error", "volume_error", cutoff=0.6, sigma={"block_model": whole}, gaussian=True)
    error = {"cutoff": 0.6, "curve": cu | {"decluster": {}}}
    run("spacing", "spacing", size=[10, 10, 5], spacings=[20, 40], volume_error=error)

    plan = {"variogram": MODEL, "seed": 1}
    run("holes", "sampling_design", **cu, **plan, target=GRID, count=2, holes={})
    run("removal", "sampling_design", **feet, seed=1, target=TURNED, remove=3, criterion="upgrade")
    run(
        "sampling study",
        "sampling_study",
        truth={"target": field, "variogram": SCORES, "transform": lognormal},
        initial=20,
        counts=[5],
        designs=["mean_variance", "random"],
        repeats=2,
        economics=PRICES,
        seed=1,
    )

    # What a deleted job made stays, and so does what was made from a deleted table.
    run("orphan", "estimation", **feet, target=TURNED, method=inverse)
    api.delete(f"/v1/jobs/{jobs.pop('orphan')['id']}").raise_for_status()
    short_lived = run("short-lived", "simulation", **cu, **drawn, target=GRID)
    run("survivor", "domaining", target={"block_model": short_lived}, above=ids["ground"])
    api.delete(f"/v1/block-models/{short_lived}").raise_for_status()
    return jobs


def failing_job(jobs):
    model = jobs["passes"]["result"]["block_model"]
    fields = {"grade": "ok_estimate", "unit": "percent", "density": 2.7}
    return {"kind": "resources", "block_model": model, "where": {"ok_pass": 9}, **fields}


def slow_job(jobs):
    """It takes a worker some seconds, and stores little."""
    return jobs["sampling study"]["spec"] | {"name": "unfinished", "repeats": 40}
