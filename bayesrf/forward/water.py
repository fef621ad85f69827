"""How the sea bears on a station at its floor."""

import math
from typing import NamedTuple

import numpy as np

from bayesrf._jit import lean_kernel
from bayesrf._types import Array
from bayesrf.forward.boundary import turns


class Ringing(NamedTuple):
    """How real traces render the water's echoes.

    They put zeros in the vertical's spectrum, so a true spectral ratio rings for ever. A real
    deconvolution damps that, and may put some of it before P.

    Attributes
    ----------
    decay
        The size of each echo over that of the one before it.
    causal
        1 if all echoes come after P, and 0 if half of each comes before it.
    damping
        1/Q, by which each lag t is weakened as exp(-ω|t|/2Q), above all in soft sediment.
    """

    decay: float = 1.0
    causal: float = 1.0
    damping: float = 0.0

    def damped(self, step: float, count: int, lags: Array) -> Array:
        """(frequency, lag): that factor, at frequencies `step` (rad/s) apart and `lags` (s)."""
        return np.vander(np.exp(-step * self.damping * abs(lags) / 2), count, increasing=True).T


EXACT = Ringing()


def echo_time(water: Array, slowness: float) -> Array:
    """The two-way time (s) of P through an Earth's `water`."""
    return 2 * water[..., 0] * np.sqrt(water[..., 1] ** -2 - slowness**2)


@lean_kernel
def fill_load(
    water: Array, p: float, step: float, ringing: Ringing, load: Array, kept: Array, room: Array
) -> None:
    """The pressure on the sea floor over its upward velocity, at frequencies `step` (rad/s) apart.

    It is the water's impedance times 1 - 2z + 2z² - ..., where z delays by the two-way time. Echoes
    that would wrap around, beyond half of the period 2π / `step`, are left out. `load` gets its
    real and imaginary parts. The rest of a ratio is to be multiplied by `kept`, since a damped
    division passes nothing where the vertical is 0. `room` is four rows of scratch.
    """
    if water[0] == 0:
        load[:], kept[:] = 0.0, 1.0
        return
    vertical = math.sqrt(1 / water[1] ** 2 - p * p)
    angle, decay = -2 * step * water[0] * vertical, min(ringing.decay, 1 - 1e-7)
    count, lost = math.ceil(math.pi / -angle), (1 - ringing.causal) * (1 - decay) / (1 + decay)
    x, y, u, v = room[0], room[1], room[2], room[3]
    turns(angle, x, y)
    turns(count * angle, u, v)
    last, impedance, causal = 2 * (-decay) ** count, water[2] / vertical, ringing.causal
    for n in range(len(kept)):
        a, b, c, d = (
            1 - decay * x[n] - last * u[n],
            -decay * y[n] - last * v[n],
            1 + decay * x[n],
            decay * y[n],
        )
        size = 1 / (c * c + d * d)
        real, imag = (a * c + b * d) * size, (b * c - a * d) * size
        kept[n] = max(1 - lost * real, 1e-6)
        load[0, n], load[1, n] = real * causal * impedance, imag * impedance
