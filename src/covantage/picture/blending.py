"""Merges a tile's layers: bends them until they meet, then averages those that agree."""

import itertools
from collections.abc import Callable, Sequence

import cv2
import numpy as np

from covantage.picture.layers import Layer

_LEAST_OVERLAP = 32  # px each way; optical flow needs room
_FLOW_SMOOTHING = 6.0  # px; finer, and the flow would follow noise and bend letters
_BLANK = 2.0  # levels: less texture than this is noise
_LEAST_TRUST = 0.01  # of 1; with less nearby, the flow fades to none
_LONGEST_FLOW = 24.0  # px; what lies farther apart is two different things
_DETAIL = 12.0  # px: what is finer than this is detail, and the rest is tone
_GRAIN = 2.0  # px over which detail is compared
_SAME_DETAIL, _SAME_TONE = 20.0, 50.0  # levels by which photos of one thing differ
_ALIASING = 1.5  # a photo this much sharper than the picture is shrunk before it is sampled

Box = tuple[slice, slice]


def blended(
    layers: Sequence[Layer],
    shape: tuple[int, ...],
    read: Callable[[int], np.ndarray],
    gains: np.ndarray,
    bend: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The tile's uint8 RGB, and the number of the photo that leads in each pixel (-1 for none).

    `read` gives a photo's pixels by its number. Without `bend`, the poses and the surface are exact.
    """
    colours = [_sampled(layer, read(layer.number), gains[layer.number]) for layer in layers]
    if bend and len(layers) > 1:
        for at, shift in enumerate(_shifts(layers, colours, shape)):
            if shift.any():
                layer = layers[at]._replace(places=_pulled(layers[at].places, shift))
                colours[at] = _sampled(layer, read(layer.number), gains[layer.number])
    return _merged(layers, colours, shape)


def _sampled(layer: Layer, photo: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """(rows, columns, 3) float32."""
    places = layer.places
    if layer.sharpness > _ALIASING:
        size = np.ceil(np.divide(photo.shape[1::-1], layer.sharpness))
        places = ((places + 0.5) * (size / photo.shape[1::-1]) - 0.5).astype(np.float32)
        photo = cv2.resize(photo, size.astype(int).tolist(), interpolation=cv2.INTER_AREA)
    colours = cv2.remap(
        photo, places.clip(-9, 32_000), None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE
    )
    return cv2.transform(colours.astype(np.float32), np.diag(gain))


def _pulled(image: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Each pixel takes the value that lies `shift` away from it."""
    grid = np.dstack(np.meshgrid(*(np.arange(side, dtype=np.float32) for side in shift.shape[1::-1])))
    return cv2.remap(image, grid + shift, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _shifts(
    layers: Sequence[Layer], colours: Sequence[np.ndarray], shape: tuple[int, ...]
) -> list[np.ndarray]:
    """For each layer, what moves its content to where the layers put it on average, weighted by their say.

    So a photo that is alone stays as it is, and across an overlap the picture glides from one to the other.
    """
    greys = [cv2.cvtColor(image, cv2.COLOR_RGB2GRAY) for image in colours]
    shifts, total = [np.zeros_like(layer.places) for layer in layers], np.full(shape, 1e-9, np.float32)
    for layer in layers:
        total[layer.box] += layer.say
    for (a, one), (b, other) in itertools.combinations(enumerate(layers), 2):
        here, there = _common(one.box, other.box), _common(other.box, one.box)
        both = (one.say[here] > 0) & (other.say[there] > 0)
        if min(both.shape) >= _LEAST_OVERLAP and both.sum() >= _LEAST_OVERLAP**2:
            flow = _flow(greys[a][here], greys[b][there], both)
            shifts[a][here] -= flow * other.say[there][..., None]
            shifts[b][there] += flow * one.say[here][..., None]
    return [shift / total[layer.box][..., None] for layer, shift in zip(layers, shifts, strict=True)]


def _common(box: Box, other: Box) -> Box:
    """What it shares with the other, counted from its own corner."""
    rows, columns = (
        slice(max(theirs.start - ours.start, 0), max(min(theirs.stop, ours.stop) - ours.start, 0))
        for ours, theirs in zip(box, other, strict=True)
    )
    return rows, columns


def _flow(one: np.ndarray, other: np.ndarray, both: np.ndarray) -> np.ndarray:
    """(rows, columns, 2) from the one to the other, taken from where there is texture and it fits."""
    one, other = _detail(one, both), _detail(other, both)
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    search.setFinestScale(1)
    first, second = ((2 * grey + 128).clip(0, 255).astype(np.uint8) for grey in (one, other))
    flow = search.calc(first, second, None)  # type: ignore[call-overload]
    misfit = _smooth((one - _pulled(other, flow)) ** 2, _FLOW_SMOOTHING)
    texture = _smooth(one**2 + other**2, _FLOW_SMOOTHING)
    trust = both * (1 - misfit / (texture + 1)).clip(0) ** 4 * texture / (texture + _BLANK**2)
    trust *= cv2.magnitude(flow[..., 0], flow[..., 1]) < _LONGEST_FLOW
    sums = _smooth(np.dstack([flow * trust[..., None], trust]), 2 * _FLOW_SMOOTHING)
    return sums[..., :2] / (sums[..., 2:] + _LEAST_TRUST)


def _smooth(image: np.ndarray, sigma: float) -> np.ndarray:
    """Two box filters: nearly a Gaussian, at a cost that does not grow with its width."""
    size = (2 * round(1.22 * sigma) + 1,) * 2
    return cv2.blur(cv2.blur(image, size), size)


def _tone(image: np.ndarray, known: np.ndarray, sigma: float) -> np.ndarray:
    """Smoothed, with no regard to what is not `known`."""
    weight: np.ndarray = known.astype(np.float32)
    weight = cv2.merge([weight] * 3) if image.ndim == 3 else weight
    return _smooth(image * weight, sigma) / (_smooth(weight, sigma) + 1e-6)


def _detail(grey: np.ndarray, known: np.ndarray) -> np.ndarray:
    return (grey - _tone(grey, known, _DETAIL)) * known


def _merged(
    layers: Sequence[Layer], colours: Sequence[np.ndarray], shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The best photo leads. Others join in as far as they show the same, so nothing is seen double."""
    leading, best = np.zeros((*shape, 3), np.float32), np.zeros(shape, np.float32)
    source = np.full(shape, -1, np.int32)
    for layer, image in zip(layers, colours, strict=True):
        leads = layer.say > best[layer.box]
        np.copyto(leading[layer.box], image, where=leads[..., None])
        np.copyto(source[layer.box], layer.number, where=leads)
        np.maximum(best[layer.box], layer.say, out=best[layer.box])
    if len(layers) > 1:
        sums, weights = np.zeros((2, *shape, 3), np.float32), np.full((2, *shape), 1e-12, np.float32)
        for layer, image in zip(layers, colours, strict=True):
            apart = image - leading[layer.box]
            tone = _tone(apart, layer.say > 0, _DETAIL)
            detail = apart - tone
            same_tone = np.exp(-_power(tone) / _SAME_TONE**2)
            same_detail = np.exp(-_tone(_power(detail), layer.say > 0, _GRAIN) / _SAME_DETAIL**2)
            for band, (values, weight) in enumerate(
                ((tone, layer.say * same_tone), (detail, layer.say * same_tone * same_detail))
            ):
                sums[band][layer.box] += values * weight[..., None]
                weights[band][layer.box] += weight
        leading += (sums / weights[..., None]).sum(axis=0)
    return (leading + 0.5).clip(0, 255).astype(np.uint8), source


def _power(colours: np.ndarray) -> np.ndarray:
    return np.einsum("ijk,ijk->ij", colours, colours) / 3
