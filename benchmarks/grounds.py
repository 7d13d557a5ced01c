"""Made-up ground for benchmarks/campaigns.py. Each function gives ln T or ln K less its mean, on axes in metres."""

import numpy as np

import thtlaplace as tht


def gaussian(
    axes: list[np.ndarray], random: np.random.Generator, variance: float, length: float, kernel: str = "exponential"
) -> np.ndarray:
    if not variance:
        return np.zeros([len(axis) for axis in axes[::-1]])
    vertical = length / 8 if len(axes) == 3 else None
    prior = tht.Prior(kernel=kernel, variance=variance, length=length, vertical_length=vertical)
    return tht.random_field(prior, *axes, seed=int(random.integers(2**31)))


def channels(axes: list[np.ndarray], random: np.random.Generator, contrast: float, width: float) -> np.ndarray:
    """Meandering bands of sand in silt, which cover about a third of the ground."""
    along, across = _turned(axes, random)
    sand = np.zeros(along.shape, dtype=bool)
    for centre in np.arange(across.min(), across.max(), 3 * width):
        swing, wavelength, phase = random.uniform(0.5, 1.5) * width, random.uniform(50, 110), random.uniform(0, 7)
        sand |= (
            abs(across - centre - random.normal(0, width / 2) - swing * np.sin(2 * np.pi * along / wavelength + phase))
            < width / 2
        )
    return np.log(contrast) * (sand - 0.3) + gaussian(axes, random, 0.05, 10)


def lenses(axes: list[np.ndarray], random: np.random.Generator, contrast: float, size: float) -> np.ndarray:
    """Ellipses of clay and of gravel. In 3D they are a sixth as thick as they are long."""
    along, across = _turned(axes, random)
    logs, area = np.zeros([len(axis) for axis in axes[::-1]]), np.ptp(along) * np.ptp(across)
    count = area / size**2 / 6 * (np.ptp(axes[2]) / size * 4 if len(axes) == 3 else 1)
    for _ in range(int(count)):
        radius, (u, v) = (
            size * random.uniform(0.5, 1.3),
            (random.uniform(each.min(), each.max()) for each in (along, across)),
        )
        distance = ((along - u) / radius) ** 2 + ((across - v) / (0.5 * radius)) ** 2
        if len(axes) == 3:
            distance = distance + ((axes[2] - random.choice(axes[2])) / (radius / 6))[:, None, None] ** 2
        logs[distance < 1] = np.log(contrast) * random.choice([-1, -1, 0.7])
    return logs


def patches(
    axes: list[np.ndarray], random: np.random.Generator, contrast: float, length: float, share: float
) -> np.ndarray:
    """Sand on that share of the ground, where a smooth random field is highest. This is what `facies` assumes."""
    level = gaussian(axes, random, 1, length, "gaussian")
    return np.log(contrast) * ((level > np.quantile(level, 1 - share)) - share) + gaussian(
        axes, random, 0.05, length / 2
    )


def layers(axes: list[np.ndarray], random: np.random.Generator, deviation: float, thickness: float) -> np.ndarray:
    """Beds with sharp contacts: level ones in 3D, and in a plane the bands in which tilted ones crop out."""
    along, across = _turned(axes, random)
    height = across if len(axes) == 2 else axes[2][:, None, None] + 0.05 * along
    contacts = height.min() + np.cumsum(random.uniform(0.4, 1.6, int(3 * np.ptp(height) / thickness) + 2)) * thickness
    return random.normal(0, deviation, len(contacts) + 1)[np.searchsorted(contacts, height)] + gaussian(
        axes, random, 0.1, 15
    )


def beds(axes: list[np.ndarray], random: np.random.Generator, deviation: float, thickness: float) -> np.ndarray:
    """Dipping beds in 3D, each uneven in itself, with a few lenses."""
    return layers(axes, random, deviation, thickness) + lenses(axes, random, 5, 6) + gaussian(axes, random, 0.2, 8)


def fault(axes: list[np.ndarray], random: np.random.Generator, throw: float, seal: float) -> np.ndarray:
    """Two blocks that differ by the factor `throw`, parted by 4 m of ground that is `seal` times as tight."""
    across = _turned(axes, random)[1] - random.uniform(-15, 15)
    return np.log(throw) * np.sign(across) / 2 - np.log(seal) * (abs(across) < 2) + gaussian(axes, random, 0.2, 20)


def _turned(axes: list[np.ndarray], random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    places = (axes[0] + 1j * axes[1][:, None]) * np.exp(1j * random.uniform(0, np.pi))
    return places.real, places.imag
