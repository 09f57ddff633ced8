"""The dock widget: choose a layer and a task, and run it off the GUI thread."""

import threading
import warnings
from collections.abc import Callable
from html import escape
from typing import Any

import napari
from magicgui import widgets
from qtpy.QtCore import QTimer
from superqt.utils import create_worker

import suretune as st
from suretune.napari.calls import Call, call_for, residual_of
from suretune.util.threads import cancellation

KERNEL_ZOOM = 3
FITTED = {
    "any blur, found in the image": "auto",
    **{f"{name}, fitted from the image": name for name in ("gaussian", "disc", "motion", "moffat")},
}


class Restore(widgets.Container):  # type: ignore[misc]
    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer, self._cancelled = viewer, threading.Event()
        self.image = widgets.ComboBox(label="layer", choices=self._layers(napari.layers.Image))
        self.task = widgets.ComboBox(label="task", choices=["denoise", "deblur", "inpaint"])
        self.psf = widgets.ComboBox(
            label="PSF", choices=self._layers(napari.layers.Image, *FITTED.items())
        )
        self.mask = widgets.ComboBox(
            label="missing", choices=self._layers(napari.layers.Labels, last=True)
        )
        self.preview = widgets.CheckBox(text="only the visible region")
        self.residual = widgets.CheckBox(text="add the residual")
        self.error_map = widgets.CheckBox(text="add the error map")
        self.start = widgets.PushButton(text="Run")
        self.cancel = widgets.PushButton(text="Cancel", enabled=False)
        self.progress = widgets.ProgressBar(label="", min=0, max=0)
        self.status = widgets.Label(label="")
        self.report = widgets.TextEdit(label="summary")
        self.line = widgets.TextEdit(label="Python")
        self.report.read_only = self.line.read_only = True
        self.line.max_height, self.report.min_height = 70, 300
        self.status.native.setWordWrap(True)
        choices = [
            self.image,
            self.task,
            self.psf,
            self.mask,
            self.preview,
            self.residual,
            self.error_map,
        ]
        buttons = [self.start, self.cancel, self.progress, self.status]
        super().__init__(widgets=[*choices, *buttons, self.report, self.line])

        self._timer = QTimer(self.native)
        self._timer.timeout.connect(self._tick)
        self.task.changed.connect(self._show_choices)
        self.start.clicked.connect(self.run)
        self.cancel.clicked.connect(lambda: self._cancelled.set())
        for event in viewer.layers.events.inserted, viewer.layers.events.removed:
            event.connect(self.reset_choices)
        self._show_choices()
        self.progress.visible = False

    def _layers(self, kind: Any, *first: Any, last: bool = False) -> Callable[[Any], list[Any]]:
        def choices(_: Any) -> list[Any]:
            found = [(each.name, each) for each in self._viewer.layers if isinstance(each, kind)]
            return [*first, *found, *([("NaN alone", "")] if last else [])]

        return choices

    def _show_choices(self) -> None:
        self.psf.visible, self.mask.visible = (self.task.value == v for v in ("deblur", "inpaint"))

    def run(self) -> None:
        layer, verb = self.image.value, self.task.value
        other = self.psf.value if verb == "deblur" else self.mask.value or None
        self._cancelled, self._trials = threading.Event(), 0
        try:
            call = call_for(verb, layer, self._viewer, other, self.preview.value)
        except st.InputError as error:
            return self._fail(error)
        self._set_busy(True, "reading the noise")
        self.line.value, self.report.value = call.line, ""
        self._worker = create_worker(
            self._work,
            call,
            self.residual.value,
            self.error_map.value,
            _connect={
                "returned": lambda found: self._add(layer, call, found),
                "errored": self._fail,
            },
        )
        return None

    def _tick(self) -> None:
        if self._cancelled.is_set():
            self.status.value = "cancelling"
        elif self._trials:
            self.status.value = f"tuning: {self._trials} trial(s)"

    def _count(self, _: st.Trial) -> None:
        self._trials += 1

    def _work(
        self, call: Call, residual: bool, error_map: bool
    ) -> tuple[st.Result, dict[str, Any]]:
        with warnings.catch_warnings(), cancellation(self._cancelled):
            warnings.simplefilter("ignore", st.SuretuneWarning)  # they are in the summary
            result, y = call.run(self._count)
        images = {call.verb: result.estimate}
        if residual:
            images["residual"] = residual_of(result, y)
        if error_map and result.rmse is not None:
            images["error map"] = result.error_map()
        return result, images

    def _add(self, layer: Any, call: Call, found: tuple[st.Result, dict[str, Any]]) -> None:
        if self._cancelled.is_set():
            return self._set_busy(False, "cancelled")
        result, images = found
        placement = call.placement | {"affine": layer.affine, "rotate": layer.rotate}
        for name, image in images.items():
            look: dict[str, Any] = {
                "colormap": "magma" if name == "error map" else "gray",
                "visible": False,
            }
            if name == call.verb and layer.rgb:  # napari shows floats from 0 to 1 only
                image, look = (image / layer.contrast_limits[1]).clip(0, 1), {"rgb": True}
            elif name == call.verb:
                look = {"colormap": layer.colormap, "contrast_limits": layer.contrast_limits}
            elif layer.rgb:
                image = image.mean(-1)
            look = {"rgb": False, "metadata": {"suretune": result}} | look
            self._viewer.add_image(image, name=f"{layer.name} {name}", **placement, **look)
        if result.psf is not None and result.psf.size > 1 and isinstance(call.arguments[1], str):
            self._add_kernel(layer, result.psf)
        rows = (escape(line).split("  ", 1) for line in result.summary().splitlines())
        self.report.native.setHtml("".join(f"<p><b>{a}</b> {b}</p>" for a, b in rows))
        return self._set_busy(
            False, f"done, with {len(result.warnings)} warning(s)" if result.warnings else "done"
        )

    def _add_kernel(self, layer: Any, psf: Any) -> None:
        """In the corner of the image, and large enough to see."""
        scale = layer.scale[-psf.ndim :] * (KERNEL_ZOOM if psf.ndim == 2 else 1)
        place = {"scale": scale, "translate": layer.translate[-psf.ndim :]}
        self._viewer.add_image(psf, name=f"{layer.name} PSF", rgb=False, colormap="magma", **place)

    def _fail(self, error: BaseException) -> None:
        reason = str(error) if isinstance(error, st.InputError) else repr(error)
        self._set_busy(False, "cancelled" if self._cancelled.is_set() else reason)

    def _set_busy(self, is_busy: bool, status: str) -> None:
        self._timer.start(200) if is_busy else self._timer.stop()
        self.start.enabled, self.cancel.enabled = not is_busy, is_busy
        self.progress.visible, self.status.value = is_busy, status
