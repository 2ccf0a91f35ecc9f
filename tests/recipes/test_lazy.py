import threading
import time

import dask.array as da
import numpy as np
import pytest
import scenes
import zarr

from autotune import tune
from autotune.recipes import lazy, tiles

WRAPPERS = [lambda a: da.from_array(a, (1, 70, 90)), lambda a: zarr.array(a, chunks=(1, 50, 40))]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setitem(tiles._TILE, 2, (48, 48))
    monkeypatch.setattr(lazy, "_WHOLE_FRAME_VALUES", 10_000)


@pytest.mark.parametrize("wrap", WRAPPERS)
@pytest.mark.parametrize("name", ["gaussian", "tv"])
def test_blocks_give_the_eager_result(wrap, name, small_blocks):
    stack = scenes.white(np.stack([scenes.camera(200)] * 2))
    stack[:, 90:110] = stack[0, :7] = stack[1, :, -30:] = 3  # across a block's edge, and real borders
    recipe = tune(stack[0], name).recipe
    result = recipe(wrap(stack), axes="TYX")
    assert isinstance(result, da.Array)
    assert result.npartitions >= 8
    np.testing.assert_array_equal(result.compute(), recipe(stack, axes="TYX"))


def test_twelve_bits_are_judged_on_the_whole_array(monkeypatch):
    monkeypatch.setattr(lazy, "_BLOCK_VALUES", 1)
    stack = scenes.white(np.stack([scenes.camera(64) * 8] * 2), 60).clip(0, 1023).astype("u2")
    stack[1] *= 4
    recipe = tune(stack[0], "wavelet").recipe
    assert recipe(stack, axes="TYX")[0].max() > 1023 == recipe(stack[0]).max()
    np.testing.assert_array_equal(recipe(da.from_array(stack), axes="TYX"), recipe(stack, axes="TYX"))


def test_unknown_chunk_sizes_masks_and_types(noisy):
    recipe = tune(noisy, "gaussian").recipe
    rows = da.from_array(noisy, 50)
    np.testing.assert_array_equal(recipe(rows[rows[:, 0] > 40]), recipe(noisy[noisy[:, 0] > 40]))
    masked = np.ma.masked_greater(noisy.astype("i2"), 200)
    output = recipe(da.from_array(masked, 50), dtype="f4").compute()
    np.testing.assert_array_equal(output.mask, masked.mask)
    np.testing.assert_array_equal(output.data, recipe(masked, dtype="f4").data)


def test_a_function_is_called_from_one_thread_at_a_time(noisy, monkeypatch):
    monkeypatch.setattr(lazy, "_BLOCK_VALUES", 1)
    busy = threading.Lock()

    def unsafe(image, sigma):
        assert busy.acquire(blocking=False)
        time.sleep(0.02)
        busy.release()
        return scenes.blur(image, sigma)

    recipe = tune(noisy, unsafe, space={"sigma": [1]}).recipe
    output = recipe(da.from_array(np.stack([noisy] * 6)), axes="TYX").compute(num_workers=4)
    np.testing.assert_array_equal(output[5], scenes.blur(noisy, 1))
