"""From napari's layers to a call of a public verb, and to the line that repeats it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

import suretune as st
from suretune.util.arrays import Array, Index

# A preview takes at most so many values along each axis of the view, and so many planes around it.
WIDEST, PLANES = 1024, 16
NOT_SPACE = {"t": "T", "time": "T", "frame": "T", "c": "C", "ch": "C", "channel": "C"}


class Optics(NamedTuple):
    """A microscope, whose voxel comes from the layer. An `na` of 0 is fitted."""

    kind: str
    na: float
    wavelength: float  # in nm


class Call(NamedTuple):
    verb: str
    arguments: tuple[Any, ...]
    options: dict[str, Any]
    line: str
    placement: dict[str, Any]  # of the new layers

    def run(self, callback: Callable[[st.Trial], object]) -> tuple[st.Result, Array]:
        """With the data, which are read here because that may be slow."""
        y, *others = (np.asarray(a) if hasattr(a, "shape") else a for a in self.arguments)
        others = [other > 0 for other in others] if self.verb == "inpaint" else others
        others = [_normalised(other) for other in others] if self.verb == "deblur" else others
        return getattr(st, self.verb)(y, *others, callback=callback, **self.options), y


def _normalised(psf: Any) -> Any:
    return psf / (psf.sum(dtype=float) or 1) if hasattr(psf, "shape") else psf


def _source(layer: Any, index: Index = ()) -> tuple[Any, str]:
    data, text = layer.data, f"viewer.layers[{layer.name!r}].data"
    if layer.multiscale:
        data, text = data[0], f"{text}[0]"
    if index:
        data, text = data[index], f"{text}[{', '.join(f'{s.start}:{s.stop}' for s in index)}]"
    return data, text


def visible(layer: Any, viewer: Any) -> Index:
    """What the view shows of `layer`, with some planes before and behind."""
    lengths = (layer.data[0] if layer.multiscale else layer.data).shape[: layer.ndim]
    hidden = viewer.dims.ndim - layer.ndim
    shown = [axis - hidden for axis in viewer.dims.displayed]
    point = np.round(layer.world_to_data(viewer.dims.point)).astype(int)
    factors = layer.downsample_factors[layer.data_level] if layer.multiscale else 1
    starts, stops = np.round(layer.corner_pixels * factors).astype(int)
    index = []
    for axis, length in enumerate(lengths):
        middle, reach = int(point[axis]), PLANES // 2
        if axis in shown:
            low, high = (
                (starts[axis], stops[axis] + 1) if stops[axis] > starts[axis] else (0, length)
            )
            middle, reach = int(low + high) // 2, min(int(high - low + 1), WIDEST) // 2
        middle = min(max(middle, 0), length - 1)
        index.append(slice(max(middle - reach, 0), min(middle + max(reach, 1), length)))
    return tuple(index)


def axes_of(layer: Any, viewer: Any) -> str:
    """By the labels of the layer or the viewer. Of unlabelled axes, the last three are space."""
    labels = zip(layer.axis_labels, viewer.dims.axis_labels[-layer.ndim :], strict=True)
    names = [NOT_SPACE.get(own.lower()) or NOT_SPACE.get(other.lower()) for own, other in labels]
    space = iter("XYZ")
    return (
        "".join(reversed([name or next(space, "T") for name in reversed(names)])) + "C" * layer.rgb
    )


def _microscope(optics: Optics, layer: Any, axes: str) -> Any:
    """A scale with no unit of length is taken to be in µm."""
    voxel = []
    for size, unit, name in zip(layer.scale, layer.units, axes, strict=False):
        is_length = unit.is_compatible_with("um")
        if name in "XYZ":
            voxel.append(abs(float((size * unit).to("um").magnitude if is_length else size)))
    if set(voxel) == {1.0}:
        raise st.InputError(
            "a microscope's PSF needs the voxel's size; set the layer's scale, in µm"
        )
    wavelength = optics.wavelength / 1000
    na = optics.na or None
    return st.psf.Microscope(na=na, wavelength=wavelength, voxel=tuple(voxel), kind=optics.kind)


def at_strength(call: Call, strength: float, earlier: st.Result | None = None) -> Call:
    """With an `earlier` result of the same call, its noise, blur and parameters are used again."""
    options = call.options | {"strength": strength}
    if earlier is not None:
        arguments = call.arguments[:1] if earlier.psf is None else (call.arguments[0], earlier.psf)
        options |= {"params": earlier, "noise": earlier.noise}
        return call._replace(arguments=arguments, options=options)
    if strength == 1 or call.verb == "inpaint":
        return call
    return call._replace(options=options, line=f"{call.line[:-1]}, strength={strength:g})")


def call_for(verb: str, layer: Any, viewer: Any, other: Any, previews: bool) -> Call:
    """`other` is the PSF, as a layer, a name or `Optics`; or the layer of the mask."""
    if layer is None:
        raise st.InputError("there is no image layer to restore; open one")
    index = visible(layer, viewer) if previews else ()
    starts = [part.start for part in index] or 0
    placement = {"scale": layer.scale, "translate": layer.translate + layer.scale * starts}
    y, text = _source(layer, index)
    if layer.rgb and y.shape[-1] == 4:
        y, text = y[..., :3], f"{text}[..., :3]"
    options: dict[str, Any] = {}
    axes = axes_of(layer, viewer)
    if axes.strip("XYZ") or (y.ndim > 2 and y.shape[-1] in (3, 4)):  # which would pass for colours
        options["axes"] = axes
    spacing = tuple(
        abs(float(s)) for s, name in zip(layer.scale, axes, strict=False) if name in "XYZ"
    )
    if len(set(spacing)) > 1:
        options["spacing"] = spacing

    arguments, texts = [y], [text]
    if verb == "deblur" and isinstance(other, Optics):
        model = _microscope(other, layer, axes)
        arguments.append(model)
        texts.append(f"st.psf.{model!r}")
    elif verb == "deblur" and isinstance(other, str):
        arguments.append(other)
        texts.append(repr(other))
    elif verb == "deblur":
        psf, source = _source(other)
        arguments.append(psf)
        texts.append(f"(psf := {source}) / psf.sum()")
    elif verb == "inpaint" and other is not None:
        mask, source = _source(other, index[-other.ndim :])
        arguments.append(mask)
        texts.append(f"{source} > 0")
    texts += [f"{name}={value!r}" for name, value in options.items()]
    return Call(
        verb, tuple(arguments), options, f"result = st.{verb}({', '.join(texts)})", placement
    )


def residual_of(result: st.Result, y: Array) -> Array:
    """The data less the estimate, blurred again if it was deblurred."""
    if result.psf is None:
        return y - result.estimate
    letters = result.axes or "X" * y.ndim
    lengths = iter(result.psf.shape)
    psf = result.psf.reshape([next(lengths) if name in "XYZ" else 1 for name in letters])
    wide = np.pad(result.estimate, [((k - 1) // 2, k // 2) for k in psf.shape], "edge")
    return y - scipy.signal.fftconvolve(wide, psf, "valid")
