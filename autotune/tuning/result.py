"""What `tune` returns."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from autotune.core.files import PathLike
from autotune.core.plain import plain
from autotune.core.types import Params
from autotune.image.maps import window_of
from autotune.recipes.amount import TUNED, amount_map_of, checked_amount
from autotune.recipes.recipe import program_of
from autotune.search.loop import Trial
from autotune.tuning import costs
from autotune.tuning.amount_risk import AmountRisk
from autotune.tuning.findings import Findings, intensity_of, members_of, outcome_of, source_of
from autotune.tuning.outcome import of_channels
from autotune.tuning.summary import evidence_of, summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Findings):
    """The chosen parameters, the evidence for them, and the denoised image.

    Attributes
    ----------
    denoiser, objective, search : str
        What was used; "auto" objectives and searches are given by what they came to.
    params : dict
        Every parameter, tuned or fixed.
    score : float or None
        The objective's value at `params`.
    trials : list of Trial
    warnings : list of str
    noise : NoiseModel
    recipe : Recipe
    estimated_gain : (low, high) or None
        The dB gained over the input, with the uncertainty of the noise model, when the objective was "sure".
    estimated_input_mse, estimated_mse : float or None
        Blind estimates before and after, when the objective was "sure".
    good_range : (low, high) or None
        The values of a single parameter that score about as well: within 0.1 dB for "sure" and "mse".
    ranking : list of Result
        For a list of denoisers, best first.
    channels, stages : list of Result
        For separately tuned channels, and for the steps of a chain.
    """

    _tuned: "Result | None" = None  # this result at an amount of 1

    def with_amount(self, amount: Any) -> "Result":
        """Return this result weaker or stronger than the tuned choice, without tuning again: see `tune`."""
        tuned = self._tuned or self
        recipe, source, outcome = tuned.recipe.with_amount(amount), source_of(tuned), outcome_of(tuned)
        if (shares := amount_map_of(amount)) is not None:
            window_of(shares, source.places[0], (0, 0), "the map of the amount")  # fails now, not in a tile
        if source.is_reconstruction:
            return tuned
        channels = [each.with_amount(amount) for each in tuned.channels]
        if channels:
            outcome = of_channels(outcome, [outcome_of(each) for each in channels])
        else:
            outcome = AmountRisk(outcome, program_of(tuned.recipe).transforms[0], source).at(
                checked_amount(amount), shares
            )
        parts: Params = {"ranking": tuned.ranking, "stages": tuned.stages, "members": members_of(tuned)}
        result = Result(
            tuned.denoiser,
            replace(outcome, warnings=list(tuned.warnings)),
            recipe,
            source,
            channels=channels,
            **parts,
        )
        vars(result)["_tuned"] = tuned
        return result

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the pixels as plain data for JSON."""
        names = ["denoiser", "params", "objective", "search", "score", "good_range", "warnings"]
        names += [
            "estimated_gain",
            "estimated_input_mse",
            "estimated_mse",
            *(["mse", "psnr", "ssim"] if self._source.reference else []),
        ]
        data = {name: getattr(self, name) for name in names}
        if (amount := program_of(self.recipe).transforms[0].amount) != TUNED:
            data["amount"] = amount
        data["noise"] = {
            "description": str(self.noise),
            "sigma": self.noise.sigma,
            "evidence": evidence_of(self),
        }
        if intensity := intensity_of(self):
            data["intensity"] = asdict(intensity) | intensity.columns()
        if self.best_mse_trial:
            data["best_mse_trial"] = asdict(self.best_mse_trial)
        data["trials"] = [asdict(trial) for trial in self.trials]
        for name in ("ranking", "channels", "stages"):
            if parts := getattr(self, name):
                data[name] = [part.to_dict() for part in parts]
        document: dict[str, Any] = plain(data)
        return document

    def fastest_within(self, db: float) -> Trial:
        """Return the quickest trial that is estimated to lose no more than `db` against the best."""
        return costs.fastest_within(self._outcome, db)

    def importances(self) -> dict[str, float]:
        """Return how much each searched parameter mattered to the score, as shares that sum to 1."""
        return costs.importances(self._outcome)

    def methods(self) -> str:
        """Return a paragraph for a paper's methods, with the version, the settings and citations."""
        from autotune.report.methods import paragraph

        return paragraph(self)

    def plot_time(self) -> "Figure":
        """Return a Matplotlib figure of each trial's estimated loss against its time."""
        from autotune.report.plots import time_figure

        return time_figure(self)

    def plot(self) -> "Figure":
        """Return a Matplotlib figure of the objective, Qpro, H and MSE against the parameters."""
        from autotune.report.plots import curves

        return curves(self)

    def report(self, path: PathLike, *, title: str = "Denoising report") -> None:
        """Write one self-contained HTML page that shows why these parameters were chosen."""
        from autotune.report.page import write_report

        write_report(self, path, title=title)

    def __str__(self) -> str:
        return summary(self)

    def __repr__(self) -> str:
        return f"<Result {self.denoiser} {self.params} by {self.objective}, {len(self.trials)} trials>"

    def _repr_html_(self) -> str:
        from autotune.report.page import notebook_view

        return notebook_view(self)
