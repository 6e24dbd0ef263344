"""The paper's sensitivity runs. Each changes the spin-up as well as the scenario."""

from dataclasses import dataclass, replace

from ...errors import ModelError
from ...models.model import Model
from .fleet import ShrimpFleet
from .stock import with_slots


@dataclass(frozen=True)
class Variant:
    words: str = "unchanged"
    capacity: float = 1
    thresholds: float = 1
    extra_spawnings: tuple[int, ...] = ()

    def of_fleet(self, fleet: ShrimpFleet) -> ShrimpFleet:
        return replace(
            fleet,
            local_threshold=self.thresholds * fleet.local_threshold,
            mobile_threshold=self.thresholds * fleet.mobile_threshold,
        )

    def of_model(self, model: Model) -> Model:
        if self.capacity != 1:
            if "K" not in model.parameters or not isinstance(model.parameters["K"].value, float):
                raise ModelError("The sensitivity runs on K need K to be one number.")
            model = model.with_values(K=self.capacity * model.parameters["K"].value)
        return self._spawning_more(model) if self.extra_spawnings else model

    def _spawning_more(self, model: Model) -> Model:
        if not any(event.name == "spawning" and event.first for event in model.events):
            raise ModelError("Four spawnings need a yearly event named 'spawning' in the model.")
        events = [
            replace(e, first=(*e.first, *self.extra_spawnings)) if e.name == "spawning" else e
            for e in model.events
        ]
        return with_slots(model.edit(events=events), 2 * len(model.dimensions["cohort"]))


UNVARIED = "none"
VARIANTS = {
    "high-K": Variant("20% more food", capacity=1.2),
    "low-K": Variant("20% less food", capacity=0.8),
    "half-thresholds": Variant("Monday thresholds halved", thresholds=0.5),
    "double-thresholds": Variant("Monday thresholds doubled", thresholds=2),
    "four-spawnings": Variant("four spawnings", extra_spawnings=(75, 228)),
}
