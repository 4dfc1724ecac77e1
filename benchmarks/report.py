"""What a workload prints, and whether it met its targets."""

from collections.abc import Mapping
from pathlib import Path

from orestat.services.reporting.figures.drawing import render
from orestat.services.reporting.figures.marks import Bars, Chart, Plot, Points

REPEATS = 3


class Report:
    def __init__(self) -> None:
        self.missed: list[str] = []
        self.ratios: dict[str, tuple[float, float]] = {}
        self.workload = ""

    def say(self, text: str) -> None:
        print(f"{self.workload:<18}{text}", flush=True)

    def check(self, met: bool, text: str) -> None:
        self.say(f"{text}  [{'ok' if met else 'MISSED'}]")
        if not met:
            self.missed.append(self.workload)

    def answers(self, who: str, found: Mapping[str, float], known: Mapping[str, float]) -> None:
        agree = all(abs(found[name] - value) < 1e-6 for name, value in known.items())
        self.check(agree, f"{who}: " + ", ".join(f"{name} {found[name]:.6f}" for name in known))

    def race(self, ours: float, theirs: float, target: float, peer: str = "boitata") -> None:
        if peer == "boitata":  # which is whom the chart compares with
            self.ratios[self.workload] = theirs / ours, target
        text = f"orestat {ours:.3f} s, {peer} {theirs:.3f} s: {theirs / ours:.1f} times"
        self.check(theirs / ours >= target, f"{text} (target {target:g})")

    def draw(self, file: Path) -> None:
        ranked = dict(sorted(self.ratios.items(), key=lambda item: -item[1][0]))
        ratios, targets = zip(*ranked.values(), strict=True)
        marks = [Bars(ratios, "Measured"), Points(targets, range(len(targets)), "Target", 1)]
        plot = Plot("Times faster than boitata", "", marks, categories=list(ranked))
        file.write_bytes(render(Chart([plot]), "svg"))

    def memory(self, megabytes: float) -> None:
        self.check(not megabytes > 1000, f"largest process {megabytes:.0f} MB (target 1,000)")
