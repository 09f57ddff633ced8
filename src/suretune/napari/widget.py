"""The dock widget: choose a layer and a task, and run it off the GUI thread."""

import threading
import warnings
from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any, NamedTuple

import napari
from magicgui import widgets
from qtpy.QtCore import QTimer
from superqt.utils import create_worker

import suretune as st
from suretune.napari.calls import Call, Optics, at_strength, call_for, residual_of
from suretune.napari.looks import look_of
from suretune.util.threads import cancellation

KERNEL_ZOOM = 3
# The slider must rest for so many milliseconds before the view is redrawn.
SETTLING = 150
MICROSCOPES = ("widefield", "confocal")
MODELS = {
    "any blur, found in the image": "auto",
    **{f"{name}, fitted from the image": name for name in ("gaussian", "disc", "motion", "moffat")},
    **{f"{name} microscope": name for name in MICROSCOPES},
}

Found = tuple[st.Result, dict[str, Any]]  # with its images by name


class Latest(NamedTuple):
    """The last run, which the slider repeats."""

    layer: Any
    verb: str
    result: st.Result


class Restore(widgets.Container):  # type: ignore[misc]
    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self._cancelled = threading.Event()
        self._trials = 0
        self._latest: Latest | None = None
        self._redrawn: Any = None  # the slider's layer
        self._newest: Any = None
        self._is_adding = False
        super().__init__(widgets=[*self._choices(), *self._controls()])

        self._timer = QTimer(self.native)
        self._timer.timeout.connect(self._tick)
        self._settling = QTimer(self.native)
        self._settling.setSingleShot(True)
        self._settling.timeout.connect(self._redraw)
        self.strength.changed.connect(lambda: self._settling.start(SETTLING))
        self.task.changed.connect(self._show_choices)
        self.psf.changed.connect(self._show_choices)
        self.start.clicked.connect(self.run)
        self.cancel.clicked.connect(lambda: self._cancelled.set())
        viewer.layers.events.inserting.connect(self._expect_new_layer)
        viewer.layers.events.inserted.connect(self._note_new_layer)
        viewer.layers.events.removed.connect(self.reset_choices)
        viewer.layers.selection.events.active.connect(self._follow_selection)
        self._follow_selection()
        self._show_choices()
        self.progress.visible = False

    def _choices(self) -> list[Any]:
        images = partial(self._layers, napari.layers.Image)
        self.image = widgets.ComboBox(label="layer", choices=images())
        self.task = widgets.ComboBox(label="task", choices=["denoise", "deblur", "inpaint"])
        self.psf = widgets.ComboBox(label="PSF", choices=images(*MODELS.items()))
        self.na = widgets.FloatSpinBox(label="NA (0: fitted)", value=0, max=1.7, step=0.05)
        self.wavelength = widgets.SpinBox(label="emission, nm", value=520, min=200, max=2000)
        masks = self._layers(napari.layers.Labels, last=True)
        self.mask = widgets.ComboBox(label="missing", choices=masks)
        self.strength = widgets.FloatSlider(label="strength", value=1, min=0.05, max=4, step=0.05)
        self.strength.tooltip = "After a run, moving this redraws the visible region."
        self.preview = widgets.CheckBox(text="only the visible region")
        self.residual = widgets.CheckBox(text="add the residual")
        self.error_map = widgets.CheckBox(text="add the error map")
        inputs = [self.image, self.task, self.psf, self.na, self.wavelength, self.mask]
        return [*inputs, self.strength, self.preview, self.residual, self.error_map]

    def _controls(self) -> list[Any]:
        self.start = widgets.PushButton(text="Run")
        self.cancel = widgets.PushButton(text="Cancel", enabled=False)
        self.progress = widgets.ProgressBar(label="", min=0, max=0)
        self.status = widgets.Label(label="")
        self.status.native.setWordWrap(True)
        self.report = widgets.TextEdit(label="summary")
        self.report.read_only = True
        self.report.min_height = 300
        self.line = widgets.TextEdit(label="Python")
        self.line.read_only = True
        self.line.max_height = 70
        return [self.start, self.cancel, self.progress, self.status, self.report, self.line]

    def _layers(self, kind: Any, *first: Any, last: bool = False) -> Callable[[Any], list[Any]]:
        def choices(_: Any) -> list[Any]:
            found = [(each.name, each) for each in self._viewer.layers if isinstance(each, kind)]
            return [*first, *found, *([("NaN alone", "")] if last else [])]

        return choices

    def _expect_new_layer(self) -> None:
        self._is_adding = True

    def _note_new_layer(self, event: Any) -> None:
        self._is_adding = False
        self._newest = event.value
        self.reset_choices()

    def _follow_selection(self) -> None:
        """napari also selects each new layer, which is often a PSF; and a result is no input."""
        active = self._viewer.layers.selection.active
        # The viewer hands out proxies, so layers are compared by equality.
        if active == self._newest or active not in self.image.choices:
            return
        if not self._is_adding and "suretune" not in active.metadata:
            self.image.value = active
            self._newest = None

    def _show_choices(self) -> None:
        task = self.task.value
        has_optics = task == "deblur" and self.psf.value in MICROSCOPES
        self.psf.visible = task == "deblur"
        self.na.visible = has_optics
        self.wavelength.visible = has_optics
        self.mask.visible = task == "inpaint"
        self.strength.visible = task != "inpaint"

    def run(self) -> None:
        layer = self.image.value
        verb = self.task.value
        other = self.psf.value if verb == "deblur" else self.mask.value or None
        if other in MICROSCOPES:
            other = Optics(other, self.na.value, self.wavelength.value)
        self._settling.stop()
        try:
            call = call_for(verb, layer, self._viewer, other, self.preview.value)
        except st.InputError as error:
            self._fail(error)
            return
        call = at_strength(call, self._strength)
        self.line.value = call.line
        self.report.value = ""
        work = partial(self._work, call, self.residual.value, self.error_map.value)
        self._begin("reading the noise", work, partial(self._add, layer, call))

    @property
    def _strength(self) -> float:
        return round(float(self.strength.value), 2)

    def _redraw(self) -> None:
        """The visible region at the slider's strength, with no search."""
        latest = self._latest
        if latest is None or latest.verb == "inpaint" or latest.layer not in self._viewer.layers:
            return
        if not self.start.enabled:  # the last position is still being drawn
            self._settling.start(SETTLING)
            return
        call = call_for(latest.verb, latest.layer, self._viewer, "auto", previews=True)
        call = at_strength(call, self._strength, latest.result)
        work = partial(self._work, call, residual=False, error_map=False)
        self._begin("redrawing", work, partial(self._show_redrawn, latest.layer, call))

    def _begin(self, status: str, work: Callable[[], Found], done: Callable[[Found], None]) -> None:
        def returned(found: Found) -> None:
            if self._cancelled.is_set():
                self._set_busy(False, "cancelled")
            else:
                done(found)

        self._cancelled = threading.Event()
        self._trials = 0
        self._set_busy(True, status)
        self._worker = create_worker(work, _connect={"returned": returned, "errored": self._fail})

    def _tick(self) -> None:
        if self._cancelled.is_set():
            self.status.value = "cancelling"
        elif self._trials:
            self.status.value = f"tuning: {self._trials} trial(s)"

    def _count(self, _: st.Trial) -> None:
        self._trials += 1

    def _work(self, call: Call, residual: bool, error_map: bool) -> Found:
        with warnings.catch_warnings(), cancellation(self._cancelled):
            warnings.simplefilter("ignore", st.SuretuneWarning)  # they are in the summary
            result, y = call.run(self._count)
        images = {call.verb: result.estimate}
        if residual:
            images["residual"] = residual_of(result, y)
        if error_map and result.rmse is not None:
            images["error map"] = result.error_map()
        return result, images

    def _add(self, layer: Any, call: Call, found: Found) -> None:
        result, images = found
        self._remove_redrawn()
        for name, image in images.items():
            self._add_image(layer, call, result, name, image)
        if result.psf is not None and result.psf.size > 1 and isinstance(call.arguments[1], str):
            self._add_kernel(layer, result)
        self._latest = Latest(layer, call.verb, result)
        self._report(result, "done")

    def _add_image(self, layer: Any, call: Call, result: st.Result, name: str, image: Any) -> Any:
        shown, look = look_of(name, image, layer)
        placement = call.placement | {"affine": layer.affine, "rotate": layer.rotate}
        labels = {"name": f"{layer.name} {name}", "metadata": {"suretune": result}}
        return self._viewer.add_image(shown, units=layer.units, **labels, **placement, **look)

    def _show_redrawn(self, layer: Any, call: Call, found: Found) -> None:
        result, images = found
        self._remove_redrawn()
        self._redrawn = self._add_image(layer, call, result, call.verb, images[call.verb])
        self._redrawn.name = f"{layer.name} at strength {result.strength:g}"
        self._report(result, "redrew the visible region; Run does all of it")

    def _remove_redrawn(self) -> None:
        if self._redrawn in self._viewer.layers:
            self._viewer.layers.remove(self._redrawn)

    def _add_kernel(self, layer: Any, result: st.Result) -> None:
        """In the corner of the image, and large enough to see."""
        psf: Any = result.psf
        scale = layer.scale[-psf.ndim :] * (KERNEL_ZOOM if psf.ndim == 2 else 1)
        place = {"scale": scale, "translate": layer.translate[-psf.ndim :]}
        look = {"rgb": False, "colormap": "magma", "metadata": {"suretune": result}}
        self._viewer.add_image(psf, name=f"{layer.name} PSF", **look, **place)

    def _report(self, result: st.Result, status: str) -> None:
        rows = [escape(line).split("  ", 1) for line in result.summary().splitlines()]
        rows.sort(key=lambda row: row[0] != "warning")
        self.report.native.setHtml("".join(f"<p><b>{a}</b> {b}</p>" for a, b in rows))
        if result.warnings:
            status += f", with {len(result.warnings)} warning(s)"
        self._set_busy(False, status)

    def _fail(self, error: BaseException) -> None:
        reason = str(error) if isinstance(error, st.InputError) else repr(error)
        self._set_busy(False, "cancelled" if self._cancelled.is_set() else reason)

    def _set_busy(self, is_busy: bool, status: str) -> None:
        if is_busy:
            self._timer.start(200)
        else:
            self._timer.stop()
        self.start.enabled = not is_busy
        self.cancel.enabled = is_busy
        self.progress.visible = is_busy
        self.status.value = status
