"""How the sea bears on a station at its floor."""

import math
from typing import NamedTuple

import numpy as np

from bayesrf._jit import lean_kernel
from bayesrf._types import Array


class Ringing(NamedTuple):
    """How a deconvolution renders the water's echoes.

    They put zeros in the vertical's spectrum, so a true spectral ratio rings for ever. A real
    deconvolution damps that, and may put some of it before P.

    Attributes
    ----------
    decay
        The size of each echo over that of the one before it.
    causal
        1 if all echoes come after P, and 0 if half of each comes before it.
    """

    decay: float = 1.0
    causal: float = 1.0


EXACT = Ringing()


def echo_time(water: Array, slowness: float) -> Array:
    """The two-way time (s) of P through an Earth's `water`."""
    return 2 * water[..., 0] * np.sqrt(water[..., 1] ** -2 - slowness**2)


@lean_kernel
def fill_load(
    water: Array, p: float, step: float, ringing: Ringing, load: Array, kept: Array
) -> None:
    """The pressure on the sea floor over its upward velocity, at frequencies `step` (rad/s) apart.

    It is the water's impedance times 1 - 2z + 2z² - ..., where z delays by the two-way time. Echoes
    that would wrap around, beyond half of the period 2π / `step`, are left out. A ratio under that
    `load` is to be multiplied by `kept`: a damped division passes nothing where the vertical is 0.
    """
    if water[0] == 0:
        load[:], kept[:] = 0.0, 1.0
        return
    vertical = math.sqrt(1 / water[1] ** 2 - p * p)
    angle, decay = -2 * step * water[0] * vertical, min(ringing.decay, 1 - 1e-7)
    count, lost = math.ceil(math.pi / -angle), (1 - ringing.causal) * (1 - decay) / (1 + decay)
    echo, end = complex(-decay, 0.0), complex((-decay) ** count, 0.0)
    turn = complex(math.cos(angle), math.sin(angle))
    whole = complex(math.cos(count * angle), math.sin(count * angle))
    for n in range(len(load)):
        rest = 1 - echo
        total = (1 + echo - 2 * end) * rest.conjugate() * (1 / (rest.real**2 + rest.imag**2))
        kept[n] = max(1 - lost * total.real, 1e-6)
        load[n] = complex(total.real * ringing.causal, total.imag) * (water[2] / vertical / kept[n])
        echo, end = echo * turn, end * whole
