"""What every call returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from suretune.errors import InputError
from suretune.result import markup, plots
from suretune.result.error_map import error_map
from suretune.result.local import LocalMap
from suretune.result.members import LEAST_SHARE, blend_in_words
from suretune.result.table_plots import table_panel
from suretune.util.arrays import Array
from suretune.util.containers import labelled_like, lazy_array
from suretune.util.layout import ChannelAxis, Mosaic, channels_first

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_LISTED = 8  # parameters
SHOWN = 300  # rows and columns

Rows = list[tuple[str, str]]  # of the summary: a label and a text

_SCOPES = {
    "logarithm": ", in the logarithm, where 0.01 is 1%",
    "precision-weighted": ", with each point weighted by its precision",
    "observed": ", at the observed entries (the error in the gaps is larger)",
    "gcv": ", in predicting a new observation (its noise included)",
    "weighted": ", as weighted by risk=",
    "projection": ", outside the operator's null space",
    "damped projection": ", in the detail that the blur kept (the whole error is larger)",
}
# For the families: what `risk` measures, and by which method.
LIKELIHOOD_CRITERIA = {
    "cv": ("deviance on new data", "5-fold interleaved cross-validation"),
    "thinning": ("deviance on new data", "thinning"),
    "aic": ("deviance on new data", "deviance + 2 dof"),
    "pukl": ("KL loss, plus a constant", "PUKL"),
    "pukl-exact": ("KL loss, plus a constant", "PUKL with refits"),
    "sukls": ("KL loss, plus a constant", "SUKLS"),
    "gsure": ("squared error of the natural parameter", "GSURE"),
}


class Error(NamedTuple):
    """The root-mean-square error, and its 95% interval."""

    low: float
    likely: float
    high: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """One λ that the search tried: the risk there, d risk / d λ, and the iterations it took."""

    lam: Array
    risk: float
    gradient: Array | None
    iterations: int
    risk_error: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Findings:
    """The attributes of a `Result` that come from a method as they are."""

    lam: Array
    mean: Array | None = None
    blend: dict[str, float] | None = None
    strength: float = 1.0
    risk: float | None = None
    risk_error: float | None = None
    criterion: str | None = None
    dof: float | None = None
    divergence: float | None = None
    gradient: Array | None = None
    history: tuple[Trial, ...] | None = None
    iterations: int = 0
    converged: bool = True
    warnings: tuple[str, ...] = ()
    cosupport: Array | None = None
    certificate: Array | None = None
    local: LocalMap | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Findings):
    """An estimate, its parameters, and how wrong it probably is. What was not computed is None.

    Attributes
    ----------
    estimate : array
        In the data's own units: float32 for float32 data, otherwise float64.
    mean : array
        For a family other than the Gaussian, the fitted mean of y.
    lam : 1-D array
        The regularisation parameters λ: one for each term that is not a constraint.
    params : dict
        The same parameters, by the name of their term.
    blend : dict
        Of a default `denoise`, `deblur` or `inpaint`: the coefficient of each estimate in it.
        `lam`, `params`, `gradient` and `history` then describe the penalised one.
    strength : float
        As it was asked for. `lam`, `params` and `blend` are those of strength 1.
    noise : st.noise.NoiseModel
        The model that was used, with what was estimated filled in. Every verb takes it as `noise=`.
    saturated : int
        How many values were taken as cut off at a limit.
    sigma : float or array
        The standard deviation of the noise, given or estimated; an array if it varies.
    risk : float
        The estimated squared error, summed over all observations; for a family, its criterion.
    risk_error : float
        The standard error of `risk`. Only a denoising blend allows here for an estimated `sigma`.
    observations : int
        How many real values were observed.
    criterion : str
        Which error `risk` estimates: "prediction", "projection", "damped projection",
        "estimation", "weighted", "precision-weighted", "observed" or "gcv". For a family, the
        method that was used, such as "cv".
    dof : float
        The degrees of freedom, weighted as `criterion` weights the error.
    divergence : float
        For a family, the trace of the link's Jacobian in y.
    gradient : 1-D array
        d risk / d λ.
    history : tuple of Trial
        The parameters tried, in order.
    iterations : int
        The solver's iterations, over all the parameters tried.
    converged : bool
        Whether the solver and the search both met their tolerance.
    warnings : tuple of str
        Every reason to distrust the result. Each was also issued as a `SuretuneWarning`.
    psf : array
        The one that `deblur` used: a single 1 if it only denoised.
    floor : array
        For each channel, the level that `deblur` kept the blurred estimate above.
    filled, gap_rmse, scaled
        From `complete`: the estimate with the observed cells as given; the rms error on held-out
        cells, noise included; and whether the columns were put in common units.
    column_gap_rmse : 1-D array or Series
        `gap_rmse` for each column of numbers, in its own units.
    channel_axis, axes
        The axis of `estimate` that holds channels, if there is one.
    cosupport : 1-D array of bool
        Of an exact solution: where Dx is zero, the rows of all terms end to end.
    certificate : 1-D array
        Its proof: s from −1 to 1, the sign of Dx off the cosupport, with Φ*(y − Φx) = λD*s.
    local : LocalMap
        Its neighbours: `at(y=, lam=)`, `interval` and `jacobian`.
    """

    estimate: Array
    params: dict[str, float] = field(default_factory=dict)
    noise: Any = None
    saturated: int = 0
    sigma: float | Array | None = None
    observations: int
    channel_axis: ChannelAxis = None
    axes: str | None = None
    psf: Array | None = None
    floor: Array | None = None
    filled: Any = None
    gap_rmse: float | None = None
    column_gap_rmse: Any = None
    scaled: bool | None = None
    _gap_model: str | None = None
    _has_mixed_units: bool = False
    _observed_cells: str = "re-estimated in the estimate, and kept as given in `filled`"
    _psf_model: str | None = None
    _views: plots.Views | None = None
    _error: Error | None = None
    _gaps: Array | None = None

    def __getstate__(self) -> dict[str, object]:
        """For pickling. The local map is made of closures over a solver, and stays behind."""
        return {**vars(self), "local": None}

    @property
    def rmse(self) -> float | None:
        """The estimated root-mean-square error, over what `criterion` covers. None for a family.

        Where `risk` is lost in its own noise, this rests on the degrees of freedom too.
        """
        return (error := self._rms_error) and error.likely

    @property
    def rmse_interval(self) -> tuple[float, float] | None:
        """Holds the true rms error with a probability of 95%, doubt in the noise model included."""
        return (error := self._rms_error) and (error.low, error.high)

    @property
    def _rms_error(self) -> Error | None:
        if self._error or self.risk is None or self.criterion in LIKELIHOOD_CRITERIA:
            return self._error
        risk, margin = max(self.risk, 0), 2 * (self.risk_error or 0)
        low = max(risk - margin, 0) if math.isfinite(risk + margin) else 0
        return Error(*(math.sqrt(r / self.observations) for r in (low, risk, risk + margin)))

    def error_map(self) -> Array:
        """The estimated rms error near each value of `estimate`: highest at edges and in texture.

        Over the observed values its root mean square is `rmse`.
        """
        if self.rmse is None or self._views is None:
            raise InputError("an error map is for results of denoise, deblur, inpaint or complete")
        if lazy_array(self.estimate) is not None:
            raise InputError("an error map needs y in memory; restore the part that you care about")
        x = np.asarray(self._numbers)
        found = error_map(x, self.channel_axis, self.rmse, self.sigma, self._gaps)
        return labelled_like(self._numbers, found)

    @property
    def _gain(self) -> float | None:
        """Of a denoising: the noise's rms over the error's."""
        is_unblurred = self.psf is None or self.psf.size == 1
        is_denoised = is_unblurred and (self._views is not None or self.history is not None)
        if not (
            is_denoised and self.criterion == "prediction" and self.sigma is not None and self.rmse
        ):
            return None
        return float(np.sqrt(np.nanmean(np.square(np.divide(self.sigma, self.rmse)))))

    @property
    def _numbers(self) -> Any:
        estimate: Any = self.estimate
        return estimate.select_dtypes("number") if hasattr(estimate, "select_dtypes") else estimate

    def summary(self) -> str:
        """A few lines for a person: what was found, the error, what to check, and the method."""
        warnings = [("warning", warning) for warning in self.warnings]
        rows = [
            *self._finding_rows(),
            *self._error_rows(),
            *(warnings or self._advice_rows()),
            *self._method_rows(),
        ]
        return "\n".join(f"{label:<17}{text}" for label, text in rows)

    def _finding_rows(self) -> Rows:
        rows = []
        if self.noise is not None:
            found = ", estimated from the data" if self.noise.estimated else ""
            rows.append(("noise", self.noise.describe() + found))
        if self.sigma is not None:
            low = np.nanmin(self.sigma)
            high = np.nanmax(self.sigma)
            levels = f"{low:.4g} to {high:.4g}" if high > low else f"{low:.4g}"
            rows.append(("noise sigma", levels))
        if self.sigma is not None and self.risk is None and self._gaps is not None and not high:
            rows = [("noise", "none to speak of, so the known values are kept as they are")]
        if self._psf_model:
            rows.append(("fitted PSF", self._psf_model))
        if self.floor is not None and self.floor.any():
            rows.append(("background", ", ".join(f"{level:.5g}" for level in self.floor[:4])))
        if self.saturated:
            rows.append(("saturated", f"{self.saturated} values, which may lie past their limit"))
        if isinstance(self.channel_axis, Mosaic):
            rows.append(("layout", "a raw Bayer mosaic, denoised as its four colour planes"))
        return rows + self._details()

    def _error_rows(self) -> Rows:
        rows = []
        if self.gap_rmse is not None:
            units = ", in mixed units" if self._has_mixed_units else ""
            text = f"{self.gap_rmse:.4g} rms{units}, on cells that were held out"
            rows.append(("error in gaps", text))
        if self.scaled is not None:
            rows.append(("observed cells", self._observed_cells))
        if self.criterion in LIKELIHOOD_CRITERIA:
            measure, method = LIKELIHOOD_CRITERIA[self.criterion]
            text = f"{self.risk:.6g} +/- {self.risk_error:.2g} {measure}"
            rows += [("estimated error", text), ("criterion", method)]
        elif self.risk is not None:
            rows.append(("estimated error", self._error_in_words()))
        if self._gain:
            text = f"probably {self._gain:.2g} times less error than the data have"
            rows.append(("improvement", text))
        return rows

    def _advice_rows(self) -> Rows:
        if self._views is None or self.scaled is not None or self.risk is None:
            return []
        return [("to check", "what was removed should look like noise; see the plot or the report")]

    def _method_rows(self) -> Rows:
        rows = []
        if self.strength != 1:
            rows.append(("strength", f"{self.strength:g}, where 1 has the least estimated error"))
        if self._gap_model and self.gap_rmse is not None:
            rows.append(("gaps filled by", self._gap_model))
        if self.blend is not None:
            rows.append(("blend", blend_in_words(self.blend)))
        if self.blend is None or any(
            self.blend.get(name, 0) >= LEAST_SHARE for name in self.params
        ):
            rows.append(("regularisation", self._parameters_in_words()))
        tried = f"{len(self.history)} trial(s), " if self.history else ""
        solved = f"{self.iterations} iterations, " if self.iterations else ""
        ending = "converged" if self.converged else "not converged"
        return [*rows, ("work", f"{tried}{solved}{ending}")]

    def _parameters_in_words(self) -> str:
        if len(self.params) > MOST_LISTED:
            return f"{len(self.lam)} parameters from {self.lam.min():.4g} to {self.lam.max():.4g}"
        return ", ".join(f"{name} {lam:.4g}" for name, lam in self.params.items())

    def _details(self) -> Rows:
        return []

    def _data_panels(self) -> list[plots.Panel]:
        if hasattr(self.estimate, "toarray"):  # a sparse table's, of which a corner will do
            return plots.image_panels(self.estimate[:SHOWN, :SHOWN], None, None)
        if self._has_mixed_units and self._views is not None:
            return [table_panel(self._numbers, self._gaps, self.filled)]
        return plots.image_panels(self._numbers, self.channel_axis, self._views)

    def _error_in_words(self) -> str:
        error, scope = self._rms_error, _SCOPES.get(self.criterion or "", "")
        assert error is not None
        is_negative = (self.risk or 0) < -4 * (self.risk_error or 0) and bool(self.warnings)
        if not math.isfinite(error.high) or is_negative:
            return "unknown"
        return f"{error.likely:.4g} rms, probably {error.low:.3g} to {error.high:.3g}{scope}"

    def _panels(self) -> list[plots.Panel]:
        if not self.history or self._has_mixed_units:
            return self._data_panels()
        measure, *_ = LIKELIHOOD_CRITERIA.get(self.criterion or "", ["squared error"])
        is_blend = len(self.blend or ()) > 1 and self.rmse is not None
        blend = (self.rmse or 0) ** 2 * self.observations if is_blend else None
        search = (self._levelled(self.history, blend), self.lam, measure, self.risk_error, blend)

        def draw(axes: Axes) -> None:
            plots.draw_search(axes, *search)
            if self.rmse:
                plots.label_as_rms(axes, self.observations)

        return [*self._data_panels(), plots.Panel("risk curve", draw)]

    def _levelled(self, history: tuple[Trial, ...], blend: float | None) -> list[Trial]:
        """SURE knows the curve's shape better than its level. A curve that dips below zero, or
        below the blend that contains its fit, is raised to the reported error."""
        least = min(trial.risk for trial in history)
        if not self.rmse or not least <= (blend or 0):
            return list(history)
        rise = self.rmse**2 * self.observations - least
        return [replace(trial, risk=trial.risk + rise) for trial in history]

    def plot(self) -> Figure:
        """Draw before, after, residual and the risk at the parameters tried, in a pyplot figure."""
        from matplotlib import pyplot

        panels = self._panels()
        size = panels[0].size
        rows = 2 if len(panels) == 4 else 1
        columns = len(panels) // rows
        figure, grid = pyplot.subplots(
            rows,
            columns,
            figsize=(size[0] * columns, size[1] * rows),
            layout="constrained",
            squeeze=False,
        )
        for axes, panel in zip(grid.flat, panels, strict=True):
            panel.draw(axes)
        return figure

    def _repr_html_(self) -> str:
        rows = [*self._finding_rows(), *self._error_rows(), *self._method_rows()]
        panels = self._panels()
        if self._has_mixed_units:
            return markup.card(rows, self.warnings, panels)
        if self.rmse and self._views is not None and lazy_array(self.estimate) is None:
            panels.insert(
                3,
                plots.error_panel(
                    np.asarray(self.error_map()), self.channel_axis, self._views.place
                ),
            )
        psf = self.psf
        if psf is not None and psf.size > 1:
            has_channels = self.channel_axis is not None and psf.ndim == self.estimate.ndim
            panels.append(
                plots.psf_panel(channels_first(psf, self.channel_axis)[0] if has_channels else psf)
            )
        if self.noise is not None and self._views is not None and self._views.before.ndim == 3:
            panels.append(plots.noise_panel(self._views, self.noise.describe()))
        return markup.card(rows, self.warnings, panels)

    def __repr__(self) -> str:
        params = (
            self.params if len(self.params) <= MOST_LISTED else f"<{self._parameters_in_words()}>"
        )
        return f"Result(shape={self.estimate.shape}, params={params}, rmse={self.rmse})"
