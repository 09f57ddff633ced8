"""The plug-in in a real viewer. `make test-napari` runs these."""

import dask.array
import numpy as np
import pytest
from scipy import ndimage

import suretune as st
from suretune.util.arrays import rms

napari = pytest.importorskip("napari")


@pytest.fixture
def viewer(qtbot):
    yield (viewer := napari.Viewer())
    viewer.close()


@pytest.fixture
def widget(viewer):
    return viewer.window.add_plugin_dock_widget("suretune", "Restore")[1]


def finish(widget, qtbot):
    widget.start.native.click()
    qtbot.waitUntil(lambda: widget.start.enabled, timeout=240_000)


def test_a_layer_is_denoised_and_the_line_repeats_it(viewer, widget, qtbot, rng, photo):
    y = rng.normal(photo[:48, :48], 20, (6, 48, 48))
    viewer.add_image(y, name="movie", scale=(1, 2, 1), axis_labels=("t", "y", "x"))
    widget.residual.value = widget.error_map.value = True
    finish(widget, qtbot)
    _, clean, residual, errors = viewer.layers
    assert rms(clean.data - photo[:48, :48]) < 8
    np.testing.assert_allclose(residual.data, y - clean.data)
    assert (errors.data.shape, tuple(clean.scale)) == (y.shape, (1, 2, 1))
    assert "estimated error" in widget.report.value
    assert "axes='TYX', spacing=(2.0, 1.0)" in widget.line.value
    exec(widget.line.value, names := {"st": st, "viewer": viewer})
    np.testing.assert_array_equal(names["result"].estimate, clean.data)


def test_the_psf_and_the_mask_come_from_layers(viewer, widget, qtbot, rng, photo):
    y = rng.normal(ndimage.gaussian_filter(photo, 1.5), 1)
    viewer.add_image(y)
    psf = viewer.add_image(1000 * st.psf.Gaussian(1.5).array())
    widget.task.value, widget.psf.value, widget.residual.value = "deblur", psf, True
    finish(widget, qtbot)
    assert rms(viewer.layers[2].data - photo) < 0.8 * rms(y - photo)
    assert rms(viewer.layers[3].data[8:-8, 8:-8]) < 1.1

    holes = rng.random(y.shape) < 0.1
    widget.image.value = viewer.add_image(np.where(holes, 0, y))
    widget.task.value, widget.mask.value = "inpaint", viewer.add_labels(holes.astype(int))
    finish(widget, qtbot)
    assert rms((viewer.layers[-2].data - y)[holes]) < 3


def test_a_lazy_layer_is_previewed_where_it_is_seen(viewer, widget, qtbot):
    viewer.add_image(dask.array.random.default_rng(0).normal(size=(6000, 6000), chunks=500))
    viewer.camera.center, viewer.camera.zoom = (3000, 2000), 5
    qtbot.wait(500)
    widget.preview.value = True
    finish(widget, qtbot)
    part = viewer.layers[1]
    assert max(part.data.shape) < 400
    np.testing.assert_allclose(part.translate + np.divide(part.data.shape, 2), (3000, 2000), atol=4)


def test_cancelling_and_bad_input_leave_the_layers(viewer, widget, qtbot, rng):
    finish(widget, qtbot)
    assert "no image layer" in widget.status.value
    viewer.add_image(rng.normal(size=(2000, 2000)))
    widget.start.native.click()
    widget.cancel.native.click()
    qtbot.waitUntil(lambda: widget.status.value == "cancelled", timeout=5000)
    widget.task.value, widget.psf.value = "deblur", viewer.add_image(np.zeros((5, 5)))
    finish(widget, qtbot)
    assert ("psf is zero everywhere" in widget.status.value, len(viewer.layers)) == (True, 2)


def test_a_fitted_kernel_is_shown(viewer, widget, qtbot, rng, photo):
    viewer.add_image(rng.normal(ndimage.gaussian_filter(photo, 1.8), 1), name="y")
    widget.task.value = "deblur"
    widget.psf.value = "auto"
    finish(widget, qtbot)
    result = viewer.layers["y deblur"].metadata["suretune"]
    np.testing.assert_array_equal(viewer.layers["y PSF"].data, result.psf)


def test_the_slider_redraws_the_visible_region(viewer, widget, qtbot, rng, photo):
    y = rng.normal(photo, 20)
    viewer.add_image(y, name="photo")
    finish(widget, qtbot)
    best = viewer.layers[1].metadata["suretune"]
    for strength in 0.5, 2:
        widget.strength.value = strength
        name = f"photo at strength {strength}"
        qtbot.waitUntil(lambda name=name: name in viewer.layers, timeout=60_000)
        redrawn = viewer.layers[name]
        assert len(viewer.layers) == 3
        assert redrawn.metadata["suretune"].rmse > best.rmse
        corner = redrawn.translate.astype(int)
        shown = tuple(map(slice, corner, corner + redrawn.data.shape))
        removed = rms(redrawn.data - y[shown])
        assert (removed > rms((best.estimate - y)[shown])) == (strength > 1)
    finish(widget, qtbot)
    assert widget.line.value.endswith("strength=2)")
    assert viewer.layers[-1].metadata["suretune"].strength == 2


def test_it_starts_from_the_selected_layer(viewer, photo):
    first, second, _ = (viewer.add_image(photo) for _ in range(3))
    viewer.layers.selection.active = second
    widget = viewer.window.add_plugin_dock_widget("suretune", "Restore")[1]
    assert widget.image.value is second
    viewer.layers.selection.active = first
    viewer.add_image(photo)
    assert widget.image.value is first


def test_the_sample_stack_is_deblurred_by_its_microscope(viewer, widget, qtbot):
    (stack,) = viewer.open_sample("suretune", "stack")
    widget.task.value = "deblur"
    widget.psf.value = "widefield"
    widget.na.value = 1.2
    finish(widget, qtbot)
    sharp = viewer.layers[1]
    assert "voxel=(0.3, 0.1, 0.1)" in widget.line.value
    assert sharp.data.max() > 3 * stack.data.max()
    assert np.mean(sharp.data > sharp.contrast_limits[1]) < 1e-3
    stack.scale = (1, 1, 1)
    widget.start.native.click()
    assert "set the layer's scale" in widget.status.value


def test_warnings_come_first(viewer, widget, qtbot):
    viewer.add_image(np.ones((40, 40)))
    finish(widget, qtbot)
    assert widget.report.value.startswith("warning")
    assert viewer.open_sample("suretune", "photograph")[0].data.shape == (512, 512)
